#include "format/redis/resp/resp_writer.h"

#include <fmt/core.h>

#include "format/base/text.h"
#include "format/redis/rdb/dump_payload.h"
#include "tools/common/program.h"
#include "tools/kvcheck/dump/stream_commands.h"
#include "tools/kvcheck/dump/writers.h"

namespace larder::tools {
namespace {

using format::append_resp;
using format::append_resp_word;
using format::Element;
using format::Item;
using format::Piece;
using format::Type;
using std::to_string;

// Small enough that no command holds up a server.
constexpr std::size_t kElementsPerCommand = 512;
constexpr std::size_t kBytesPerCommand = 256 << 10;

Bytes command_that_adds_to(Type type) {
    switch (type) {
        case Type::list: return "RPUSH";
        case Type::set: return "SADD";
        case Type::hash: return "HSET";
        case Type::zset: return "ZADD";
        case Type::array: return "ARMSET";
        case Type::string:
        case Type::stream:
        case Type::module: break;
    }
    format::throw_unexpected(type);
}

// The commands that make each key, whatever the server had under its name.
class RespWriter final : public format::KeySink {
public:
    RespWriter(BufferedOutput& output, LeftOut& left_out, std::int64_t now_ms)
        : output_(output), out_(output.text()), left_out_(left_out), now_ms_(now_ms) {}

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (piece.is_first()) has_begun_key_ = false;
            if (has_expired(piece)) {
                if (piece.is_last && !has_begun_key_) leave_out_expired(piece);
                if (!has_begun_key_) continue;
            }
            if (!std::exchange(has_begun_key_, true)) begin_key(piece);
            switch (piece.type) {
                case Type::string: break;
                case Type::module: add_to_module_value(piece); break;
                case Type::stream: streams_.add(piece); break;
                case Type::list:
                case Type::set:
                case Type::hash:
                case Type::zset:
                case Type::array: add_elements(piece);
            }
            // Last, as a key that expired halfway would be made again without it.
            if (piece.is_last && piece.expires_at_ms) {
                append_resp(out_, {"PEXPIREAT", piece.key, Item(*piece.expires_at_ms).view()});
            }
            output_.flush_if_large();
        }
    }

private:
    bool has_expired(const Element& field) const {
        return field.expires_at_ms != Element::kNever && field.expires_at_ms <= now_ms_;
    }

    bool has_expired(const Piece& piece) const {
        return (piece.expires_at_ms && *piece.expires_at_ms <= now_ms_) ||
               (piece.has_field_expiries() &&
                std::ranges::all_of(piece.elements,
                                    [this](const Element& field) { return has_expired(field); }));
    }

    void leave_out_expired(const Piece& piece) {
        constexpr std::uint64_t kMostNamed = 10;
        if (++expired_count_ > kMostNamed + 1) return;
        left_out_.mention(expired_count_ > kMostNamed ? "more keys" : key_name(piece.db, piece.key),
                          "already expired; --drop-expiry brings such a key back");
    }

    void begin_key(const Piece& piece) {
        if (std::exchange(db_, piece.db) != piece.db) append_resp(out_, {"SELECT", to_string(db_)});
        piece.type == Type::string ? append_resp(out_, {"SET", piece.key, piece.image})
                                   : append_resp(out_, {"DEL", piece.key});
    }

    void add_elements(const Piece& piece) {
        const format::TypeTraits traits = traits_of(piece.type);
        std::string field_expiries;
        for_each_element(piece, [&](const Element& element) {
            if (traits.has_scores) add_word(Item::shortest(element.score).view());
            add_word(element.member);
            if (traits.has_values) add_word(element.value);
            if (element.expires_at_ms != Element::kNever) {
                append_resp(field_expiries,
                            {"HPEXPIREAT", piece.key, Item(element.expires_at_ms).view(), "FIELDS",
                             "1", element.member});
            }
            if (++element_count_ == kElementsPerCommand || words_.size() >= kBytesPerCommand) {
                end_command(piece);
            }
        });
        end_command(piece);
        out_ += field_expiries;
        if (piece.is_last && piece.next_index != 0)
            append_resp(out_, {"ARSEEK", piece.key, to_string(piece.next_index)});
    }

    void add_word(Bytes word) {
        append_resp_word(words_, word);
        ++word_count_;
    }

    void end_command(const Piece& piece) {
        if (word_count_ == 0) return;
        format::append_resp_count(out_, '*', 2 + word_count_);
        append_resp_word(out_, command_that_adds_to(piece.type));
        append_resp_word(out_, piece.key);
        out_ += words_;
        words_.clear();
        word_count_ = element_count_ = 0;
        output_.flush_if_large();
    }

    void add_to_module_value(const Piece& piece) {
        if (piece.is_first()) payload_.emplace(format::kPortableRdbVersion);
        payload_.value().accept({&piece, 1});
        if (!piece.is_last) return;
        const std::string payload = payload_->finish();
        if (payload.size() > kMaxValueSize)
            return left_out_.add(key_name(piece.db, piece.key),
                                 "no command can carry more than 512 MiB");
        append_resp(out_, {"RESTORE", piece.key, "0", payload, "REPLACE"});
    }

    BufferedOutput& output_;
    std::string& out_;
    LeftOut& left_out_;
    std::int64_t now_ms_;
    bool has_begun_key_ = false;
    std::uint64_t expired_count_ = 0;
    DbIndex db_ = 0;
    StreamCommands streams_{output_};
    std::optional<format::DumpPayloadWriter> payload_;
    std::string words_;
    std::size_t word_count_ = 0;
    std::size_t element_count_ = 0;
};

}  // namespace

std::unique_ptr<format::KeySink> make_resp_writer(BufferedOutput& output, LeftOut& left_out,
                                                  std::int64_t now_ms) {
    if (output_is_terminal()) {
        throw UsageError(
            "RESP holds the data's raw bytes, which a terminal would act on; pipe it "
            "into 'redis-cli --pipe', or into a file");
    }
    return std::make_unique<RespWriter>(output, left_out, now_ms);
}

}  // namespace larder::tools
