#include "tools/kvcheck/copy/node.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/scratch.h"
#include "format/base/text.h"
#include "format/redis/resp/resp_writer.h"
#include "larder/error.h"

namespace larder::tools {
namespace {

bool is_error(const Reply& reply) { return reply.type == Reply::Type::error; }

Reply outcome_of_transaction(Reply replies) {
    if (replies.elements.empty()) return replies;
    const auto error = std::ranges::find_if(replies.elements, is_error);
    return std::move(error == replies.elements.end() ? replies.elements.back() : *error);
}

}  // namespace

bool Node::reconnect_if_dropped() {
    if (!is_idle() || !connection_.is_closed()) return false;
    connection_ = Connection(address());
    db_ = 0;
    return true;
}

// hiredis moves all of its buffer after each write, so it is given only a little at a time.
pollfd Node::prepare() {
    constexpr std::size_t kBytesAtOnce = 128 << 10;
    if (connection_.is_flushed() && sent_count_ < requests_.size()) {
        clear_scratch(buffer_);
        while (sent_count_ < requests_.size() && buffer_.size() < kBytesAtOnce)
            write_out(requests_[sent_count_++], buffer_);
        connection_.send(buffer_);
    }
    return connection_.wanted_events();
}

void Node::write_out(Pending& pending, std::string& out) {
    const Request& request = pending.request;
    pending.replies_left = request.command_count;
    const auto add = [&](std::initializer_list<Bytes> words) {
        format::append_resp(out, words);
        ++pending.replies_left;
    };
    if (std::exchange(db_, request.db) != request.db) add({"SELECT", std::to_string(request.db)});
    if (request.is_asking) add({"ASKING"});
    if (request.is_transaction) add({"MULTI"});
    out += request.commands;
    if (request.is_transaction) add({"EXEC"});
}

void Node::handle_events(short events, FunctionRef<void(Request, const Reply&)> on_answer) {
    connection_.handle_events(events);
    while (std::optional<Reply> reply = connection_.take_reply()) {
        if (sent_count_ == 0) {
            throw Error(ErrorCode::io,
                        fmt::format("{} sent a reply to no command: {}", address().text(),
                                    format::quoted_briefly(reply->string)));
        }
        Pending& pending = requests_.front();
        if (is_error(*reply) && !pending.error) pending.error = reply;
        if (--pending.replies_left > 0) continue;
        Pending done = std::move(pending);
        requests_.pop_front();
        --sent_count_;
        // The error may have been that of a SELECT.
        if (done.error && done.request.db != 0) db_.reset();
        if (done.request.is_transaction) reply = outcome_of_transaction(std::move(*reply));
        on_answer(std::move(done.request), done.error ? *done.error : *reply);
    }
}

}  // namespace larder::tools
