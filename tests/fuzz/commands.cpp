// Commands, and the values that they parse. Whatever they are, the log must repeat their changes.
#include "engine/commands/command_table.h"
#include "engine/commands/replayer.h"
#include "engine/encodings/hyperloglog.h"
#include "engine/keyspace/keyspace_stream.h"
#include "engine/types/stream.h"
#include "format/base/xxh3.h"
#include "format/keys/stream_parts.h"
#include "format/redis/resp/typed_line.h"
#include "tests/fuzz/targets.h"

namespace larder::fuzz {
namespace {

class StoppedClock final : public engine::Host {
public:
    std::int64_t now_ms() override { return 1'000'000; }
    const Error* write_refusal() override { return nullptr; }
};

// It does not depend on the order of a hash table.
class DataDigest final : public format::KeySink {
public:
    explicit DataDigest(const engine::Engine& engine) { stream_keys(engine.keyspace(), *this); }

    void accept(std::span<const format::Piece> pieces) override {
        for (const format::Piece& piece : pieces) {
            const std::uint64_t seed = format::xxh3(piece.key, piece.db + piece.next_index);
            if (piece.type == format::Type::string) value += format::xxh3(piece.image, seed);
            if (piece.type == format::Type::string) continue;
            for_each_element(piece, [&](const format::Element& element) {
                // A refused command may have used up numbers in a group's order of deliveries.
                const bool is_pending = piece.type == format::Type::stream &&
                                        format::StreamPartName::decode(element.member).kind ==
                                            format::StreamPartName::Kind::pending;
                value += format::xxh3(is_pending ? "" : element.value,
                                      format::xxh3(element.member, seed + element.expires_at_ms));
            });
        }
    }

    std::uint64_t value = 0;
};

}  // namespace

void commands(Bytes input) {
    engine::Engine engine({}, 1);
    engine::Engine replica({}, 2);
    engine.set_memory_ceiling(1 << 20);
    engine::Replayer replayer(&replica);
    engine::Session session;
    StoppedClock clock;
    for (Bytes line; !input.empty(); input.remove_prefix(std::min(input.size(), line.size() + 1))) {
        line = input.substr(0, input.find('\n'));
        std::vector<std::string> typed;
        try {
            typed = format::split_typed_line(line);
        } catch (const format::Malformed&) {
            continue;
        }
        const std::vector<Bytes> words(typed.begin(), typed.end());
        engine::DiscardingSink reply;
        const engine::Command* command = resolve_for(session, words, reply);
        // These may rightly take long, or much memory.
        if (command == nullptr || command->name == "MULTI" ||
            command->name.ends_with("RANDMEMBER") || command->name == "HRANDFIELD" ||
            command->name == "LCS" || command->name == "ARGETRANGE") {
            continue;
        }
        engine.effects().clear();
        engine::Execution(engine, clock, engine::Execution::Mode::exclusive)
            .submit(session, *command, words, reply);
        engine.barrier().commit();
        replayer.replay(
            {.db = engine.effects().first_db(), .commands = engine.effects().commands()});
    }
    require(DataDigest(engine).value == DataDigest(replica).value, "the log gives the same data");
}

void sparse_registers(Bytes input) {
    namespace hll = engine::hyperloglog;
    std::string image = hll::empty_image().substr(0, hll::kHeaderSize).append(input);
    const hll::Observation observation = hll::observe(input);
    hll::Registers before{};
    bool is_sound = true;
    try {
        hll::merge(image, before);
    } catch (const format::Malformed&) {
        is_sound = false;
    }
    try {
        hll::raise(image, observation);
    } catch (const format::Malformed&) {
        require(!is_sound, "a sound image takes any element");
    }
    if (!is_sound) return;
    before[observation.index] = std::max(before[observation.index], observation.value);
    for (const std::string& form : {image, hll::dense_image(image, before)}) {
        hll::Registers after{};
        hll::merge(form, after);
        require(after == before, "an element raises just its own register");
    }
}

void stream_parts(Bytes input) {
    engine::Scratch scratch({nullptr, 1, {}});
    engine::Stream stream(*scratch.context().heap);
    format::StreamPartChecker checker;
    try {
        for (format::ByteReader parts(input); !parts.empty();) {
            const format::Element part = {parts.sized(), parts.sized()};
            checker.check(part.member, part.value);
            stream.load({.type = format::Type::stream, .elements = {&part, 1}});
        }
    } catch (const format::Malformed&) {
        // What came before must be sound all the same.
    }
    format::StreamPartChecker again;
    stream.walk_elements(std::nullopt, [&](const format::Element& part) {
        again.check(part.member, part.value);
        return true;
    });
    std::size_t count = 0;
    stream.entries().walk({}, format::StreamId::max(), engine::Direction::backward,
                          [&](const format::StreamEntry& entry) {
                              entry.for_each_field([](Bytes, Bytes) {});
                              return ++count > 0;
                          });
    require(count == stream.size(), "a stream has as many entries as it says");
}

}  // namespace larder::fuzz
