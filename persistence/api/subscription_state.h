#pragma once

#include <condition_variable>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <shared_mutex>

#include "larder/subscription.h"
#include "persistence/store/store.h"

namespace larder {

// How subscriptions reach their store, since they may outlive it.
struct StoreLink {
    // Held shared by whoever uses the store.
    std::shared_mutex mutex;
    persistence::Store* store = nullptr;

    // Each holder's subscriber must go before the store does.
    std::mutex holders_mutex;
    std::set<std::optional<engine::Subscriber>*> holders;

    // Call once the store is closed, which ends every wait.
    void cut();
};

struct Subscription::State {
    using Deadline = std::optional<std::chrono::steady_clock::time_point>;

    explicit State(std::shared_ptr<StoreLink> store_link);
    ~State();
    State(const State&) = delete;
    State& operator=(const State&) = delete;

    void subscribe(engine::ChannelKind kind, Strings names);
    void unsubscribe(engine::ChannelKind kind, Strings names);
    std::optional<Message> receive(Deadline deadline);

    const persistence::ForkGuard& fork_guard() const { return opener; }

    persistence::ForkGuard opener;
    std::shared_ptr<StoreLink> link;

    std::mutex news_mutex;
    std::condition_variable news;
    std::uint64_t news_count = 0;

    std::optional<engine::Subscriber> subscriber;
};

}  // namespace larder
