#include "format/redis/resp/resp_writer.h"

#include "tools/common/program.h"
#include "tools/kvcheck/dump/key_commands.h"
#include "tools/kvcheck/dump/writers.h"

namespace larder::tools {
namespace {

using format::append_resp;
using format::Element;
using format::Piece;

// The commands for each key that has not expired.
class RespWriter final : public format::KeySink {
public:
    RespWriter(BufferedOutput& output, LeftOut& left_out, std::int64_t now_ms)
        : out_(output.text()),
          left_out_(left_out),
          now_ms_(now_ms),
          commands_(output, left_out, nullptr) {}

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (piece.is_first()) has_begun_key_ = false;
            if (has_expired(piece)) {
                if (piece.is_last && !has_begun_key_) leave_out_expired(piece);
                if (!has_begun_key_) continue;
            }
            if (!std::exchange(has_begun_key_, true)) begin_key(piece);
            commands_.add(piece);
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
        if (std::exchange(db_, piece.db) != piece.db)
            append_resp(out_, {"SELECT", std::to_string(db_)});
        commands_.begin(piece);
    }

    std::string& out_;
    LeftOut& left_out_;
    std::int64_t now_ms_;
    bool has_begun_key_ = false;
    std::uint64_t expired_count_ = 0;
    DbIndex db_ = 0;
    KeyCommands commands_;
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
