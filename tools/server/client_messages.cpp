// What a client is sent without asking each time: published messages, and the lines of MONITOR.
#include <fmt/core.h>

#include "engine/execution/call.h"
#include "format/base/text.h"
#include "tools/server/client.h"

namespace larder::tools {

using engine::ChannelKind;

std::size_t Client::subscription_count(ChannelKind kind) const {
    return subscriber_ ? subscriber_->count(kind) : 0;
}

// It holds the store's lock, so no message comes meanwhile.
void Client::change_subscriptions(engine::Call& call) {
    const std::string action = format::ascii_lower(call.name());
    const bool leaves = action.ends_with("unsubscribe");
    const ChannelKind kind = action.starts_with('p') ? ChannelKind::pattern
                             : action == "ssubscribe" || action == "sunsubscribe"
                                 ? ChannelKind::shard
                                 : ChannelKind::plain;
    if (!subscriber_) subscriber_.emplace(server_.store.broker(), wake_);
    // A message that came after the last confirmation would pass for the next command's reply.
    send_published(SIZE_MAX);
    is_silent_ = false;
    holds_messages_ = true;

    const std::vector<std::string> all =
        call.size() == 1 ? subscriber_->names(kind) : std::vector<std::string>();
    std::vector<Bytes> names(all.begin(), all.end());
    names.insert(names.end(), call.from(1).begin(), call.from(1).end());
    if (names.empty()) confirm(action, kind, std::nullopt);
    for (const Bytes name : names) {
        leaves ? subscriber_->unsubscribe(kind, name) : subscriber_->subscribe(kind, name);
        confirm(action, kind, name);
    }
    if (subscriber_->bytes_held() == 0 && !subscriber_->cutoff()) subscriber_.reset();
}

void Client::confirm(Bytes action, ChannelKind kind, std::optional<Bytes> name) {
    reply_.push(3);
    reply_.bulk(action);
    reply_.bulk_or_null(name);
    reply_.count(kind == ChannelKind::shard ? subscription_count(kind)
                                            : subscription_count(ChannelKind::plain) +
                                                  subscription_count(ChannelKind::pattern));
}

// In RESP2, a reply could not be told from a message. Returns false if the command is to run as
// usual.
bool Client::answer_as_subscriber(const engine::Command& command, Words words) {
    if (!command.has(engine::kWhileSubscribed)) {
        throw engine::bad_argument(fmt::format(
            "Can't execute '{}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET are "
            "allowed in this context",
            format::ascii_lower(command.name)));
    }
    if (command.name != "PING" || words.size() > 2) return false;
    reply_.array(2);
    reply_.bulk("pong");
    reply_.bulk(words.size() == 2 ? words[1] : "");
    return true;
}

bool Client::has_messages_to_send() const {
    return !is_closing_ && has_room_for_output() &&
           (!monitor_lines_.empty() || (subscriber_ && subscriber_->unread_bytes() > 0));
}

// What there is no room for stays where it counts against the limit on unread messages.
void Client::send_messages() {
    constexpr std::size_t kBytesAtOnce = 256 << 10;
    if (const auto cutoff = subscriber_ ? subscriber_->cutoff() : std::nullopt)
        return cut_off(reason_for(*cutoff));
    while (has_messages_to_send()) {
        if (subscriber_) send_published(kBytesAtOnce);
        if (!monitor_lines_.empty()) output_ += std::exchange(monitor_lines_, {});
    }
}

void Client::send_published(std::size_t bytes) {
    subscriber_.value().take(bytes, deliveries_);
    for (const engine::Delivery& delivery : deliveries_) {
        reply_.push_as_given(delivery->resp());
        seq_ = std::max(seq_, delivery->seq());
        holds_messages_ = true;
    }
    clear_scratch(deliveries_);
}

void Client::show_to_monitors(const engine::Call& call) const {
    const auto now = std::chrono::duration_cast<std::chrono::microseconds>(
                         std::chrono::system_clock::now().time_since_epoch())
                         .count();
    // A script has a session of its own.
    std::string line =
        fmt::format("+{}.{:06} [{} {}]", now / 1'000'000, now % 1'000'000, call.session().db,
                    &call.session() == &session_ ? format::printable(addresses_.remote) : "lua");
    for (std::size_t i = 0; i < call.size(); ++i)
        line.append(" ").append(format::quoted(shown_word(call.command(), call.from(0), i)));
    line += "\r\n";
    for (const auto& [id, monitor] : server_.monitors) {
        if (monitor->is_killed_) continue;
        if (monitor->monitor_lines_.size() > engine::kMostUnreadBytes) {
            monitor->cut_off(reason_for(engine::Cutoff::too_far_behind));
        } else {
            monitor->monitor_lines_ += line;
        }
        monitor->wake_();
    }
}

void Client::cut_off(Bytes reason) {
    if (std::exchange(is_killed_, true)) return;
    is_closing_ = true;
    ++server_.cut_off_count;
    server_.loop.report(
        fmt::format("disconnected client {} at {}, since {}", id_, addresses_.remote, reason));
}

}  // namespace larder::tools
