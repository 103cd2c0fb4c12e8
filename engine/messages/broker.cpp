#include "engine/messages/broker.h"

#include <fmt/core.h>

#include "format/files/log_record.h"
#include "format/redis/resp/resp_writer.h"

namespace larder::engine {
namespace {

// About what a message or a subscription takes besides its own bytes.
constexpr std::size_t kMessageOverhead = 160;
constexpr std::size_t kSubscriptionOverhead = 320;

std::size_t bytes_of_subscription(Bytes name) { return kSubscriptionOverhead + 2 * name.size(); }

}  // namespace

Publication::Publication(std::uint64_t seq, ChannelKind kind, Bytes name, Bytes channel,
                         Bytes payload)
    : seq_(seq), word_count_(kind == ChannelKind::pattern ? 4 : 3) {
    constexpr std::size_t kMostFraming = 80;
    words_ = kind == ChannelKind::pattern
                 ? std::array<Bytes, 4>{"pmessage", name, channel, payload}
                 : std::array<Bytes, 4>{kind == ChannelKind::shard ? "smessage" : "message",
                                        channel, payload};
    // With room for it all, the string does not move from under the words.
    resp_.reserve(size_of(words()) + kMostFraming);
    format::append_resp_count(resp_, '*', word_count_);
    for (Bytes& word : std::span(words_).first(word_count_)) {
        format::append_resp_word(resp_, word);
        word = Bytes(resp_).substr(resp_.size() - word.size() - 2, word.size());
    }
}

Bytes reason_for(Cutoff cutoff) {
    switch (cutoff) {
        case Cutoff::store_closed: return "the store has been closed";
        case Cutoff::too_far_behind: return "it had left more than 32 MiB of messages unread";
        case Cutoff::slow_pattern: return "one of its patterns took too long to match";
        case Cutoff::missed_messages: break;
    }
    return "some of its messages could not be kept for it";
}

Error error_for(Cutoff cutoff) {
    return {cutoff == Cutoff::store_closed ? ErrorCode::closed : ErrorCode::limit,
            fmt::format("the subscription has ended, since {}", reason_for(cutoff))};
}

Subscriber::Subscriber(Broker& broker, std::function<void()> wake)
    : broker_(broker), wake_(std::move(wake)) {
    const std::lock_guard lock(broker_.mutex_);
    broker_.subscribers_.insert(this);
}

Subscriber::~Subscriber() {
    const std::lock_guard lock(broker_.mutex_);
    for (const ChannelKind kind : {ChannelKind::plain, ChannelKind::pattern, ChannelKind::shard}) {
        const auto& names = names_[static_cast<std::size_t>(kind)];
        while (!names.empty()) leave(kind, *names.begin());
    }
    broker_.subscribers_.erase(this);
}

void Subscriber::subscribe(ChannelKind kind, Bytes name) {
    const std::lock_guard lock(broker_.mutex_);
    if (!names_[static_cast<std::size_t>(kind)].emplace(name).second) return;
    ++broker_.subscription_count_;
    name_bytes_ += bytes_of_subscription(name);
    try {
        Broker::Topic& topic = broker_.topics(kind)[std::string(name)];
        if (kind == ChannelKind::pattern && !topic.glob) topic.glob.emplace(name);
        topic.subscribers.insert(this);
    } catch (const std::bad_alloc&) {
        leave(kind, name);
        throw;
    }
}

void Subscriber::unsubscribe(ChannelKind kind, Bytes name) {
    const std::lock_guard lock(broker_.mutex_);
    leave(kind, name);
}

void Subscriber::leave(ChannelKind kind, Bytes name) noexcept {
    auto& names = names_[static_cast<std::size_t>(kind)];
    const auto own = names.find(name);
    if (own == names.end()) return;
    Broker::Topics& topics = broker_.topics(kind);
    if (const auto topic = topics.find(name); topic != topics.end()) {
        topic->second.subscribers.erase(this);
        if (topic->second.subscribers.empty()) topics.erase(topic);
    }
    --broker_.subscription_count_;
    name_bytes_ -= bytes_of_subscription(name);
    names.erase(own);
}

std::vector<std::string> Subscriber::names(ChannelKind kind) const {
    const std::lock_guard lock(broker_.mutex_);
    const auto& names = names_[static_cast<std::size_t>(kind)];
    return {names.begin(), names.end()};
}

std::size_t Subscriber::count(ChannelKind kind) const {
    const std::lock_guard lock(broker_.mutex_);
    return names_[static_cast<std::size_t>(kind)].size();
}

std::size_t Subscriber::bytes_held() const {
    if (unread_bytes_ == 0) return name_bytes_;
    const std::lock_guard lock(broker_.mutex_);
    return name_bytes_ + unread_bytes_ + unread_.size() * kMessageOverhead;
}

void Subscriber::take(std::size_t bytes, std::vector<Delivery>& taken) {
    const std::lock_guard lock(broker_.mutex_);
    for (std::size_t done = 0; done < bytes && !unread_.empty(); unread_.pop_front()) {
        const std::size_t size = taken.emplace_back(std::move(unread_.front()))->resp().size();
        done += size;
        unread_bytes_.store(unread_bytes_ - size, std::memory_order_release);
    }
}

void Subscriber::add(const Delivery& delivery) {
    constexpr std::size_t kWorthTelling = 1 << 20;
    const std::size_t before = unread_bytes_;
    if (before > kMostUnreadBytes) return cut_off(Cutoff::too_far_behind);
    unread_.push_back(delivery);
    const std::size_t after = before + delivery->resp().size();
    unread_bytes_.store(after, std::memory_order_release);
    // One that is not reading may still be counting its memory.
    if (before == 0 || before / kWorthTelling != after / kWorthTelling) wake_();
}

void Subscriber::cut_off(Cutoff reason) noexcept {
    if (cutoff()) return;
    if (reason == Cutoff::too_far_behind) {
        unread_.clear();
        unread_bytes_ = 0;
    }
    reason_ = reason;
    is_cut_off_ = true;
    wake_();
}

template <typename Visit>
void Broker::for_each_topic_of(ChannelKind kind, Bytes channel, Visit visit) {
    if (const auto found = topics(kind).find(channel); found != topics(kind).end())
        visit(found->second);
    if (kind == ChannelKind::shard) return;
    for (auto& [name, topic] : topics(ChannelKind::pattern)) {
        try {
            if (topic.glob->matches(channel)) visit(topic);
        } catch (const Error&) {
            // The publisher is not to blame.
            for (Subscriber* subscriber : topic.subscribers)
                subscriber->cut_off(Cutoff::slow_pattern);
        }
    }
}

void Broker::send(std::uint64_t seq, ChannelKind kind, Bytes channel, Bytes payload) {
    for_each_topic_of(kind, channel, [&](const Topic& topic) {
        Delivery delivery;
        for (Subscriber* subscriber : topic.subscribers) {
            if (subscriber->cutoff()) continue;
            if (!delivery) {
                delivery = std::make_shared<const Publication>(
                    seq, topic.glob ? ChannelKind::pattern : kind,
                    topic.glob ? topic.glob->pattern() : channel, channel, payload);
            }
            subscriber->add(delivery);
        }
    });
}

void Broker::route(std::uint64_t seq, Bytes events) {
    const Notifications wanted = notifications();
    const std::lock_guard lock(mutex_);
    for (format::ByteReader reader(events); !reader.empty();) {
        const format::LoggedEvent event = format::read_event(reader);
        if (event.is_message()) {
            const bool is_shard = event.name == format::kShardMessageEvent;
            send(seq, is_shard ? ChannelKind::shard : ChannelKind::plain, event.key, event.payload);
        } else if (wanted.are_on() && wanted.cover(event.name)) {
            if (wanted.go_by_key()) {
                send(seq, ChannelKind::plain,
                     fmt::format("__keyspace@{}__:{}", event.db, event.key), event.name);
            }
            if (wanted.go_by_event()) {
                send(seq, ChannelKind::plain,
                     fmt::format("__keyevent@{}__:{}", event.db, event.name), event.key);
            }
        }
    }
}

void Broker::deliver(std::uint64_t seq, Bytes events) noexcept {
    if (events.empty() || !has_subscribers()) return;
    try {
        route(seq, events);
    } catch (const std::exception&) {
        // Memory has run out. The commit stands, and no subscriber may miss a message unawares.
        cut_off_all(Cutoff::missed_messages);
    }
}

void Broker::cut_off_all(Cutoff reason) noexcept {
    const std::lock_guard lock(mutex_);
    for (Subscriber* subscriber : subscribers_) subscriber->cut_off(reason);
}

std::size_t Broker::count_receivers(ChannelKind kind, Bytes channel) {
    const std::lock_guard lock(mutex_);
    std::size_t count = 0;
    for_each_topic_of(kind, channel, [&](const Topic& topic) {
        for (const Subscriber* subscriber : topic.subscribers)
            count += subscriber->cutoff() ? 0U : 1U;
    });
    return count;
}

std::size_t Broker::count_subscribers(ChannelKind kind, Bytes name) const {
    const std::lock_guard lock(mutex_);
    const auto found = topics(kind).find(name);
    return found == topics(kind).end() ? 0 : found->second.subscribers.size();
}

std::vector<std::string> Broker::names(ChannelKind kind) const {
    const std::lock_guard lock(mutex_);
    std::vector<std::string> names;
    for (const auto& [name, topic] : topics(kind)) names.push_back(name);
    return names;
}

std::size_t Broker::count_names(ChannelKind kind) const {
    const std::lock_guard lock(mutex_);
    return topics(kind).size();
}

}  // namespace larder::engine
