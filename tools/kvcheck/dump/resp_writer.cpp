#include "format/redis/resp/resp_writer.h"

#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/program.h"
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

// A stream's ids, in a few bytes each.
class RisingIds {
public:
    void add(format::StreamId id) {
        format::append_varint(steps_, id.ms - last_.ms);
        format::append_varint(steps_, id.seq);
        last_ = id;
    }

    // `pending` is in order of id.
    bool has_all_of(std::span<const format::StreamGroup::Pending> pending) const {
        format::StreamId id;
        for (format::ByteReader steps(steps_); !steps.empty() && !pending.empty();) {
            id = {id.ms + steps.varint(), steps.varint()};
            if (id == pending.front().id) pending = pending.subspan(1);
        }
        return pending.empty();
    }

private:
    std::string steps_;
    format::StreamId last_;
};

Bytes command_that_adds_to(Type type) {
    switch (type) {
        case Type::list: return "RPUSH";
        case Type::set: return "SADD";
        case Type::hash: return "HSET";
        case Type::zset: return "ZADD";
        case Type::stream: return "XADD";
        case Type::array: return "ARMSET";
        case Type::string:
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
            if (piece.type == Type::module) {
                left_out_.add(key_name(piece.db, piece.key),
                              fmt::format("no command makes a value of the module {}",
                                          piece.rdb->module->module));
                continue;
            }
            if (piece.is_first()) has_begun_key_ = false;
            if (has_expired(piece)) {
                if (piece.is_last && !has_begun_key_) leave_out_expired(piece);
                if (!has_begun_key_) continue;
            }
            if (!std::exchange(has_begun_key_, true)) begin_key(piece);
            switch (piece.type) {
                case Type::string:
                case Type::module: break;
                case Type::stream: add_to_stream(piece); break;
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

    void add_to_stream(const Piece& piece) {
        if (piece.is_first()) stream_ids_ = {};
        for (const format::StreamEntry& entry : piece.rdb->entries) {
            stream_ids_.add(entry.id);
            add_word(entry.id.text());
            for (std::size_t i = 0; i < entry.fields.size(); ++i) {
                add_word(entry.fields[i]);
                add_word(entry.values[i]);
            }
            end_command(piece);
        }
        if (!piece.is_last) return;
        const format::StreamState& state = *piece.rdb->stream;
        // An empty stream is made by way of a group.
        if (piece.is_first()) {
            append_resp(out_, {"XGROUP", "CREATE", piece.key, "new", "0", "MKSTREAM"});
            append_resp(out_, {"XGROUP", "DESTROY", piece.key, "new"});
        }
        if (state.entries_added) {
            append_resp(out_, {"XSETID", piece.key, state.last_id.text(), "ENTRIESADDED",
                               to_string(*state.entries_added), "MAXDELETEDID",
                               std::min(state.max_deleted_id, state.last_id).text()});
        } else {
            append_resp(out_, {"XSETID", piece.key, state.last_id.text()});
        }
        for (const format::StreamGroup& group : state.groups) add_group(piece.key, group);
    }

    void add_group(Bytes key, const format::StreamGroup& group) {
        if (group.entries_read) {
            append_resp(out_, {"XGROUP", "CREATE", key, group.name, group.last_id.text(),
                               "ENTRIESREAD", to_string(*group.entries_read)});
        } else {
            append_resp(out_, {"XGROUP", "CREATE", key, group.name, group.last_id.text()});
        }
        for (const auto& consumer : group.consumers) {
            append_resp(out_, {"XGROUP", "CREATECONSUMER", key, group.name, consumer.name});
        }
        bool lacks_some = !stream_ids_.has_all_of(group.pending);
        for (const auto& pending : group.pending) {
            if (pending.consumer >= group.consumers.size()) {
                lacks_some = true;
                continue;
            }
            append_resp(out_, {"XCLAIM", key, group.name, group.consumers[pending.consumer].name,
                               "0", pending.id.text(), "TIME", to_string(pending.delivered_at_ms),
                               "RETRYCOUNT", to_string(pending.deliveries), "JUSTID", "FORCE"});
            output_.flush_if_large();
        }
        if (!lacks_some) return;
        left_out_.mention(fmt::format("some pending entries of group {} of {}",
                                      format::readable(group.name), key_name(db_, key)),
                          "no command can make one that has been deleted or given back");
    }

    BufferedOutput& output_;
    std::string& out_;
    LeftOut& left_out_;
    std::int64_t now_ms_;
    bool has_begun_key_ = false;
    std::uint64_t expired_count_ = 0;
    DbNumber db_ = 0;
    RisingIds stream_ids_;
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
