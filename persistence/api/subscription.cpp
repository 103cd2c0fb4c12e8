#include "larder/subscription.h"

#include "persistence/api/subscription_state.h"
#include "persistence/api/view_sink.h"

namespace larder {
namespace {

// Keeps the store from being destroyed.
std::shared_lock<std::shared_mutex> hold_store(StoreLink& link) {
    std::shared_lock lock(link.mutex);
    if (link.store == nullptr) throw persistence::database_closed();
    return lock;
}

}  // namespace

void StoreLink::cut() {
    const std::unique_lock lock(mutex);
    store = nullptr;
    const std::lock_guard holders_lock(holders_mutex);
    for (std::optional<engine::Subscriber>* holder : holders) holder->reset();
}

Subscription::State::State(std::shared_ptr<StoreLink> store_link) : link(std::move(store_link)) {
    subscriber.emplace(link->store->broker(), [this] {
        const std::lock_guard lock(news_mutex);
        ++news_count;
        news.notify_all();
    });
    const std::lock_guard lock(link->holders_mutex);
    link->holders.insert(&subscriber);
}

Subscription::State::~State() {
    const std::lock_guard lock(link->holders_mutex);
    link->holders.erase(&subscriber);
    subscriber.reset();
}

void Subscription::State::subscribe(engine::ChannelKind kind, Strings names) {
    const auto held = hold_store(*link);
    const auto add = [&](persistence::Batch& /*batch*/) {
        for (std::size_t i = 0; i < names.size(); ++i) subscriber->subscribe(kind, names[i]);
    };
    link->store->write(add, {.wait_for_sync = false});
}

void Subscription::State::unsubscribe(engine::ChannelKind kind, Strings names) {
    const auto held = hold_store(*link);
    for (std::size_t i = 0; i < names.size(); ++i) subscriber->unsubscribe(kind, names[i]);
}

std::optional<Message> Subscription::State::receive(Deadline deadline) {
    const auto held = hold_store(*link);
    std::vector<engine::Delivery> taken;
    for (std::unique_lock lock(news_mutex);;) {
        const std::uint64_t seen = news_count;
        lock.unlock();
        const std::optional<engine::Cutoff> cutoff = subscriber->cutoff();
        subscriber->take(1, taken);
        if (!taken.empty()) break;
        if (cutoff) throw error_for(*cutoff);
        lock.lock();
        const auto has_news = [&] { return news_count != seen; };
        if (!deadline) news.wait(lock, has_news);
        if (deadline && !news.wait_until(lock, *deadline, has_news)) return std::nullopt;
    }
    link->store->wait_until_safe(taken[0]->seq());
    const Words words = taken[0]->words();
    return Message{std::string(words.last(2)[0]), std::string(words.back()),
                   words.size() == 4 ? std::optional<std::string>(words[1]) : std::nullopt};
}

Subscription::Subscription(std::unique_ptr<State> state) : state_(std::move(state)) {}
Subscription::~Subscription() { persistence::destroy_unless_inherited(std::move(state_)); }
Subscription::Subscription(Subscription&& other) noexcept = default;

Subscription& Subscription::operator=(Subscription&& other) noexcept {
    persistence::destroy_unless_inherited(std::exchange(state_, std::move(other.state_)));
    return *this;
}

Subscription::State& Subscription::state() const {
    if (!state_) throw Error(ErrorCode::closed, "the subscription has been moved from");
    state_->fork_guard().check();
    ViewSink::check_not_viewing();
    return *state_;
}

void Subscription::subscribe(Strings channels) {
    state().subscribe(engine::ChannelKind::plain, channels);
}

void Subscription::psubscribe(Strings patterns) {
    state().subscribe(engine::ChannelKind::pattern, patterns);
}

void Subscription::unsubscribe(Strings channels) {
    state().unsubscribe(engine::ChannelKind::plain, channels);
}

void Subscription::punsubscribe(Strings patterns) {
    state().unsubscribe(engine::ChannelKind::pattern, patterns);
}

Message Subscription::receive() { return state().receive(std::nullopt).value(); }

std::optional<Message> Subscription::receive(std::chrono::milliseconds timeout) {
    constexpr std::chrono::milliseconds kCentury = std::chrono::years(100);
    return state().receive(std::chrono::steady_clock::now() + std::clamp(timeout, {}, kCentury));
}

}  // namespace larder
