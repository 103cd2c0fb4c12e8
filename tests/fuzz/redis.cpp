// Redis's files. Reading must not depend on how the bytes arrive, what passes must load, and what
// repair writes must pass.
#include "engine/keyspace/keyspace_loader.h"
#include "engine/keyspace/keyspace_stream.h"
#include "format/base/xxh3.h"
#include "format/keys/recoder.h"
#include "format/keys/uniqueness_checker.h"
#include "format/redis/aof/aof_manifest.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/rdb_reader.h"
#include "format/redis/salvage/salvage.h"
#include "tests/fuzz/targets.h"

namespace larder::fuzz {
namespace {

using namespace format;

class Trickle final : public ByteSource {
public:
    explicit Trickle(Bytes bytes) : rest_(bytes) {}

    std::size_t read(std::span<char> into) override {
        const std::size_t count =
            rest_.copy(into.data(), std::min(into.size(), 1 + rest_.size() % 61));
        rest_.remove_prefix(count);
        return count;
    }

private:
    Bytes rest_;
};

// Reads every byte that it is given, and builds what Larder can hold.
class Consumer final : public KeySink {
public:
    std::uint64_t digest = 0;

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            require(piece.is_first() == !is_inside_key_, "the pieces of a key follow each other");
            is_inside_key_ = !piece.is_last;
            read(piece);
            if (why_unsupported(piece)) continue;
            if (piece.is_first()) builder_.emplace("key", piece.expires_at_ms, scratch_.context());
            Recoder(builder_.value(), scratch_.context().limits).accept({&piece, 1});
            if (piece.is_last) dump_and_read_back(*builder_.value().take());
        }
    }

private:
    void add(Bytes bytes) { digest = xxh3(bytes, digest); }

    void read(const Piece& piece) {
        add(piece.key);
        add(piece.image);
        for (const Element& element : piece.elements) {
            add(element.member);
            add(element.value);
        }
        if (piece.type != Type::stream) return;
        for_each_entry(piece, [this](const format::StreamEntry& entry) {
            entry.for_each_field([this](Bytes field, Bytes value) {
                add(field);
                add(value);
            });
        });
    }

    static void dump_and_read_back(const engine::Entry& entry) {
        DumpPayloadWriter writer(kFirstVersionWithArrays);
        format::PieceWriter pieces(writer);
        entry.write_to(pieces, 0);
        pieces.flush();
        const std::string payload = writer.finish();
        require(has_sound_footer(payload), "a payload has a right checksum");
        UniquenessChecker checker(nullptr, 1);
        checker.expect({{0, 1}});
        read_dump_payload(payload, "key", checker);
    }

    engine::Scratch scratch_{{nullptr, 1, {4, 4, 12, 4, 12, 40}}};
    std::optional<engine::EntryBuilder> builder_;
    bool is_inside_key_ = false;
};

// Nothing if it is refused.
std::optional<std::uint64_t> digest_of_rdb(Input input) {
    Consumer consumer;
    UniquenessChecker checker(&consumer, 1);
    checker.expect({{0, 1}});
    RdbReader::State state;
    try {
        RdbReader::read_file(input, checker, state);
    } catch (const FormatError&) {
        return std::nullopt;
    }
    return consumer.digest;
}

SalvageOutput output_to(std::string& copy) {
    return {[&copy](Bytes bytes) { copy += bytes; }, [](const std::string&) {}};
}

void accept_any(Words /*words*/) {}

struct Records {
    std::string records;
    bool is_sound = true;

    bool operator==(const Records&) const = default;
};

Records commands_in(Input input) {
    Records found;
    AofReader reader(input, accept_any);
    try {
        while (const auto record = reader.next())
            found.records.append(std::to_string(record->db)).append(record->commands);
    } catch (const Malformed&) {
        found.is_sound = false;
    }
    return found;
}

}  // namespace

void rdb(Bytes input) {
    // A checksum of zeros is no checksum, which lets the most changes through.
    std::string file(input);
    if (file.size() > 17 && file.back() % 8 != 0) file.replace(file.size() - 8, 8, 8, '\0');
    const std::optional<std::uint64_t> digest = digest_of_rdb(Input(file));
    Trickle trickle(file);
    require(digest_of_rdb(Input(trickle)) == digest, "a pipe gives what a file does");
    std::string copy;
    try {
        const Salvaged result = salvage_rdb(file, 1, output_to(copy));
        const std::optional<std::uint64_t> repaired = digest_of_rdb(Input(copy));
        require(repaired.has_value(), "a repaired RDB is sound");
        require(!digest || result.is_short || repaired == digest,
                "repair keeps a sound RDB's keys");
    } catch (const FormatError&) {
        require(!digest, "repair declines only what cannot be read");
    }
}

void listpack(Bytes input) {
    std::string image(input);
    if (image.size() > 4 && image[3] == 0)
        store(image.data(), static_cast<std::uint32_t>(image.size()));
    std::string string;
    append_rdb_length(string, image.size());
    string += image;
    const std::string stream_id = '\x10' + std::string(16, '\0');
    const std::string stream_end = std::string("\0\x81\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF\0\0", 12);
    const std::string stream = "\x0F\1k\1" + stream_id + string + stream_end;
    for (const std::string& key : {"\x10\1k" + string, "\x11\1k" + string, "\x12\1k\1\2" + string,
                                   "\x14\1k" + string, "\x17\1k" + string, stream}) {
        digest_of_rdb(Input(std::string("REDIS0015").append(key).append("\xFF").append(8, '\0')));
    }
}

void aof(Bytes input) {
    const Records records = commands_in(Input(input));
    Trickle trickle(input);
    require(commands_in(Input(trickle)) == records, "a pipe gives what a file does");
    for (const bool resumes : {false, true}) {
        std::string copy;
        salvage_commands(input, 0, resumes, accept_any, output_to(copy));
        const Records repaired = commands_in(Input(copy));
        require(repaired.is_sound, "a repaired AOF is sound");
        require(repaired.records.starts_with(records.records),
                "repair keeps all ahead of the damage");
        require(!records.is_sound || copy == input, "repair leaves a sound AOF as it is");
    }
}

void aof_manifest(Bytes input) {
    starts_like_aof_manifest(input);
    AofManifest manifest;
    try {
        manifest = decode_aof_manifest(input);
    } catch (const Malformed&) {
        return;
    }
    for (const AofManifest::File& file : manifest.files) {
        require(file.name.find('/') == Bytes::npos, "no name leads out of the directory");
    }
    const AofManifest again = decode_aof_manifest(encode_aof_manifest(manifest.files));
    require(again.files == manifest.files && !again.blemish,
            "a manifest reads back as it was written");
}

}  // namespace larder::fuzz
