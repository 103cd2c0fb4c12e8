#include "tools/kvcheck/copy/key_sender.h"

#include <fmt/core.h>

#include "format/redis/resp/resp_writer.h"
#include "tools/files/scratch_view.h"

namespace larder::tools {
namespace {

using format::Item;
using format::Piece;
using format::Type;

void expect_success(const Request& request, const Reply& reply) {
    // The first is how SET with NX declines.
    if (reply.type == Reply::Type::null || reply.string.starts_with("BUSYKEY"))
        throw already_there(key_name(request.db, request.key));
    if (reply.type != Reply::Type::error) return;
    throw Error(ErrorCode::io, fmt::format("the server refuses {}: {}",
                                           key_name(request.db, request.key), reply.string));
}

void expect_absence(const Request& request, const Reply& reply) {
    expect_success(request, reply);
    if (reply.integer != 0) throw already_there(key_name(request.db, request.key));
}

}  // namespace

UsageError already_there(Bytes what) {
    return UsageError(
        fmt::format("the server already has {}; --replace would overwrite that", what));
}

KeySender::KeySender(Destination& destination, const ExportTarget& target, LeftOut& left_out)
    : destination_(destination),
      target_(target),
      output_([this](Bytes more) { send_commands(more); }),
      commands_(output_, left_out, &target) {}

void KeySender::accept(std::span<const Piece> pieces) {
    for (const Piece& piece : pieces) {
        key_count_ += piece.is_last ? 1 : 0;
        if (piece.type == Type::string) {
            send_string(piece);
        } else if (piece.is_whole()) {
            restore(piece);
        } else {
            if (piece.is_first()) {
                begin_large_key(piece);
                commands_.begin(piece);
            }
            commands_.add(piece);
            if (piece.is_last) output_.flush();
        }
    }
}

void KeySender::send_string(const Piece& piece) {
    const Item expiry(piece.expires_at_ms.value_or(0));
    if (piece.image.size() <= kSliceSize) {
        std::array<Bytes, 6> words = {"SET", piece.key, piece.image};
        std::size_t count = 3;
        if (!replaces_) words[count++] = "NX";
        if (piece.expires_at_ms) {
            words[count++] = "PXAT";
            words[count++] = expiry.view();
        }
        return send(piece.db, piece.key, std::span(words).first(count));
    }
    begin_large_key(piece);
    for_each_slice(piece.image, [&](Bytes slice) {
        send(piece.db, piece.key,
             std::array<Bytes, 3>{slice.data() == piece.image.data() ? "SET" : "APPEND", piece.key,
                                  slice});
    });
    if (piece.expires_at_ms)
        send(piece.db, piece.key, std::array<Bytes, 3>{"PEXPIREAT", piece.key, expiry.view()});
}

void KeySender::restore(const Piece& piece) {
    format::DumpPayloadWriter writer(target_.version, target_.dialect.value());
    writer.accept({&piece, 1});
    const std::string payload = writer.finish();
    const Item expiry(piece.expires_at_ms.value_or(0));
    const std::array<Bytes, 6> words = {"RESTORE", piece.key, expiry.view(),
                                        payload,   "ABSTTL",  "REPLACE"};
    send(piece.db, piece.key, std::span(words).first(replaces_ ? 6 : 5));
}

// Its commands cannot decline to overwrite, so it asks first.
void KeySender::begin_large_key(const Piece& piece) {
    db_ = piece.db;
    key_ = piece.key;
    if (replaces_) return;
    Request request = {.db = db_, .key = key_, .on_reply = expect_absence};
    format::append_resp(request.commands, {"EXISTS", key_});
    destination_.read(std::move(request));
    destination_.drain();
}

// `more` may end inside a command.
void KeySender::send_commands(Bytes more) {
    Bytes rest = unsent_.append(more);
    Request request = {.db = db_, .key = key_, .command_count = 0, .on_reply = expect_success};
    while (const std::optional<std::size_t> size =
               rest.empty() ? std::nullopt : parser_.parse(rest)) {
        rest.remove_prefix(*size);
        ++request.command_count;
    }
    if (request.command_count == 0) return;
    std::string unfinished(rest);
    unsent_.resize(unsent_.size() - unfinished.size());
    request.commands = std::exchange(unsent_, std::move(unfinished));
    destination_.write(std::move(request));
}

void KeySender::remove(DbIndex db, Bytes key) {
    send(db, key, std::array<Bytes, 2>{"UNLINK", key});
}

void KeySender::send(DbIndex db, Bytes key, Words words) {
    constexpr std::size_t kFramingOfWord = 16;
    Request request = {.db = db, .key = std::string(key), .on_reply = expect_success};
    request.commands.reserve(size_of(words) + kFramingOfWord * words.size());
    format::append_resp(request.commands, words);
    destination_.write(std::move(request));
}

}  // namespace larder::tools
