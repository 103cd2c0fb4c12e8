// Pub/sub within one process: who has subscribed to what, and the messages that wait for each.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "engine/messages/notifications.h"
#include "format/base/glob.h"
#include "larder/error.h"

namespace larder::engine {

// The three kinds have names of their own. A pattern matches only plain channels.
enum class ChannelKind : std::uint8_t { plain, pattern, shard };

// A subscriber with more than this waiting for it, as RESP, is cut off by the next message.
inline constexpr std::size_t kMostUnreadBytes = std::size_t{32} << 20;

// A message, as all who have subscribed to one channel or pattern get it.
class Publication {
public:
    // `name` is that of the subscription.
    Publication(std::uint64_t seq, ChannelKind kind, Bytes name, Bytes channel, Bytes payload);
    Publication(const Publication&) = delete;
    Publication& operator=(const Publication&) = delete;

    // It must not be shown until this commit is safe.
    std::uint64_t seq() const { return seq_; }
    // Its kind, such as "message", its pattern if it came by one, its channel and its payload.
    Words words() const { return std::span(words_).first(word_count_); }
    // Those as a RESP array, which is made once for all subscribers.
    Bytes resp() const { return resp_; }

private:
    std::uint64_t seq_;
    std::string resp_;
    std::array<Bytes, 4> words_;
    std::size_t word_count_;
};

using Delivery = std::shared_ptr<const Publication>;

// Why a subscriber will get no more.
enum class Cutoff : std::uint8_t { store_closed, too_far_behind, slow_pattern, missed_messages };

// For the end of a sentence.
Bytes reason_for(Cutoff cutoff);
Error error_for(Cutoff cutoff);

class Broker;

// One client's subscriptions and unread messages. Any thread may use it.
class Subscriber {
public:
    // `wake` is called when there is news. It must not throw, or call back. The broker must outlast
    // the subscriber.
    Subscriber(Broker& broker, std::function<void()> wake);
    ~Subscriber();
    Subscriber(const Subscriber&) = delete;
    Subscriber& operator=(const Subscriber&) = delete;

    // Call it with the store's writers shut out, so that it falls between two commits.
    void subscribe(ChannelKind kind, Bytes name);
    void unsubscribe(ChannelKind kind, Bytes name);
    std::vector<std::string> names(ChannelKind kind) const;
    std::size_t count(ChannelKind kind) const;

    // Adds the oldest messages to `taken`, until they come to at least `bytes` or none is left.
    void take(std::size_t bytes, std::vector<Delivery>& taken);
    std::size_t unread_bytes() const { return unread_bytes_; }
    // The memory of those and of its subscriptions.
    std::size_t bytes_held() const;
    std::optional<Cutoff> cutoff() const {
        return is_cut_off_ ? std::optional(reason_) : std::nullopt;
    }

private:
    friend class Broker;

    // These need the broker's mutex held.
    void add(const Delivery& delivery);
    void cut_off(Cutoff reason) noexcept;
    void leave(ChannelKind kind, Bytes name) noexcept;

    Broker& broker_;
    std::function<void()> wake_;
    std::array<std::set<std::string, std::less<>>, 3> names_;
    std::deque<Delivery> unread_;
    std::atomic<std::size_t> unread_bytes_ = 0;
    std::atomic<std::size_t> name_bytes_ = 0;
    std::atomic<bool> is_cut_off_ = false;
    Cutoff reason_{};  // Set once, just before that.
};

// It has a lock of its own, so that a subscriber can read or leave while a transaction runs.
class Broker {
public:
    // Hands out the messages among a commit's events, and the notifications for the others. Call it
    // with the store's lock held, so that commits keep their order.
    void deliver(std::uint64_t seq, Bytes events) noexcept;
    void cut_off_all(Cutoff reason) noexcept;

    // How many deliveries a message on that channel would make.
    std::size_t count_receivers(ChannelKind kind, Bytes channel);
    std::size_t count_subscribers(ChannelKind kind, Bytes name) const;
    // Of those that have subscribers.
    std::vector<std::string> names(ChannelKind kind) const;
    std::size_t count_names(ChannelKind kind) const;

    bool has_subscribers() const { return subscription_count_ > 0; }
    bool wants_keyspace_events() const { return has_subscribers() && notifications().are_on(); }
    Notifications notifications() const { return notifications_; }
    void set_notifications(Notifications notifications) { notifications_ = notifications; }

private:
    friend class Subscriber;

    struct Topic {
        std::set<Subscriber*> subscribers;
        std::optional<format::Glob> glob;  // Patterns only.
    };
    using Topics = std::map<std::string, Topic, std::less<>>;

    Topics& topics(ChannelKind kind) { return topics_[static_cast<std::size_t>(kind)]; }
    const Topics& topics(ChannelKind kind) const { return topics_[static_cast<std::size_t>(kind)]; }
    template <typename Visit>
    void for_each_topic_of(ChannelKind kind, Bytes channel, Visit visit);
    void send(std::uint64_t seq, ChannelKind kind, Bytes channel, Bytes payload);
    void route(std::uint64_t seq, Bytes events);

    mutable std::mutex mutex_;
    std::array<Topics, 3> topics_;
    std::set<Subscriber*> subscribers_;
    std::atomic<std::size_t> subscription_count_ = 0;
    std::atomic<Notifications> notifications_{};
};

}  // namespace larder::engine
