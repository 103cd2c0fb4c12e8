#include "tools/kvcheck/copy/connection.h"

#include <fmt/core.h>
#include <hiredis.h>

#include <span>

#include "larder/error.h"

namespace larder::tools {
namespace {

Reply copy_of(const redisReply& raw) {
    using enum Reply::Type;
    Reply reply;
    reply.type = raw.type == REDIS_REPLY_NIL       ? null
                 : raw.type == REDIS_REPLY_INTEGER ? integer
                 : raw.type == REDIS_REPLY_ERROR   ? error
                 : raw.type == REDIS_REPLY_ARRAY   ? array
                                                   : string;
    reply.integer = raw.integer;
    if (raw.str != nullptr) reply.string.assign(raw.str, raw.len);
    reply.elements.reserve(raw.elements);
    for (const redisReply* element : std::span(raw.element, raw.elements))
        reply.elements.push_back(copy_of(*element));
    return reply;
}

}  // namespace

Connection::Connection(Address address)
    : address_(std::move(address)),
      context_(address_.port == 0 ? redisConnectUnixNonBlock(address_.host.c_str())
                                  : redisConnectNonBlock(address_.host.c_str(), address_.port),
               redisFree) {
    if (!context_) throw std::bad_alloc();
    check(context_->err == 0 ? REDIS_OK : REDIS_ERR);
    // So that a router does not forget it while the store is quiet.
    if (address_.port != 0) check(redisEnableKeepAlive(context_.get()));
}

bool Connection::is_closed() const {
    pollfd hang_up = {context_->fd, POLLRDHUP, 0};
    return ::poll(&hang_up, 1, 0) > 0;
}

void Connection::check(int result) const {
    if (result == REDIS_OK) return;
    const Bytes what = has_answered_                         ? "lost the connection to"
                       : context_->err == REDIS_ERR_PROTOCOL ? "found no Redis or Valkey server at"
                                                             : "cannot connect to";
    throw Error(ErrorCode::io, fmt::format("{} {}: {}", what, address_.text(), context_->errstr));
}

void Connection::send(Bytes commands) {
    check(redisAppendFormattedCommand(context_.get(), commands.data(), commands.size()));
    is_flushed_ = false;
}

pollfd Connection::wanted_events() const {
    return {context_->fd, static_cast<short>(is_flushed_ ? POLLIN : POLLIN | POLLOUT), 0};
}

void Connection::handle_events(short events) {
    // A server may say why it closes, so what it has sent is read before anything is written.
    if ((events & ~POLLOUT) != 0) check(redisBufferRead(context_.get()));
    if ((events & POLLOUT) == 0 || (events & (POLLHUP | POLLERR)) != 0) return;
    int is_done = 0;
    check(redisBufferWrite(context_.get(), &is_done));
    is_flushed_ = is_done != 0;
}

std::optional<Reply> Connection::take_reply() {
    void* raw = nullptr;
    check(redisGetReplyFromReader(context_.get(), &raw));
    if (raw == nullptr) return std::nullopt;
    has_answered_ = true;
    const std::unique_ptr<void, void (*)(void*)> owner(raw, freeReplyObject);
    return copy_of(*static_cast<const redisReply*>(raw));
}

}  // namespace larder::tools
