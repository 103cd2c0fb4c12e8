#include "persistence/store/waiters.h"

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"
#include "persistence/store/store_lock.h"

namespace larder::persistence {

Waiter::Waiter(DbIndex db, Words words, const engine::BlockRequest& request,
               std::function<void()> on_done)
    : db_(db),
      words_(words.begin(), words.end()),
      keys_(request.keys.begin(), request.keys.end()),
      type_(request.type),
      timeout_(request.timeout),
      needs_keys_(request.needs_keys),
      retry_at_ms_(request.retry_at_ms),
      on_done_(std::move(on_done)) {
    if (!request.words.empty()) words_ = request.words;
    places_.reserve(keys_.size());
    // A key is kept three times, with a place in a queue.
    for (const Bytes word : words) bytes_ += 3 * word.size() + 256;
}

void Waiter::answer(engine::ReplySink& reply) const {
    if (is_store_closed_) return reply.error(database_closed());
    reply_.send_to(reply);
}

void Waiters::add(const std::shared_ptr<Waiter>& waiter) {
    // Wherever memory runs out, remove() can take back what has been done.
    added_ = waiter;
    for (const std::string& key : waiter->keys_) {
        Waiter::Queue place = {waiter};
        Waiter::Queue& queue = queues_[waiter->db_][key];
        waiter->places_.push_back(place.begin());
        queue.splice(queue.end(), place);
        if (waiter->places_.size() > 1) continue;
        ++size_;
        if (waiter->needs_keys_) ++count_needing_keys_;
    }
    next_retry_ms_ = engine::sooner(next_retry_ms_, waiter->retry_at_ms_);
    engine_.barrier().collect_arrivals(true);
}

bool Waiters::remove(Waiter& waiter) {
    const auto places = std::exchange(waiter.places_, {});
    if (places.empty()) return false;
    for (std::size_t i = 0; i < places.size(); ++i) {
        const auto queue = queues_[waiter.db_].find(waiter.keys_[i]);
        queue->second.erase(places[i]);
        if (queue->second.empty()) queues_[waiter.db_].erase(queue);
    }
    if (waiter.needs_keys_) --count_needing_keys_;
    engine_.barrier().collect_arrivals(--size_ > 0);
    return true;
}

void Waiters::announce_due(std::int64_t now_ms) {
    next_retry_ms_.reset();
    for (const auto& [db, queues] : queues_) {
        for (const auto& [key, queue] : queues) {
            engine::Expiry retry;
            for (const auto& waiter : queue) retry = engine::sooner(retry, waiter->retry_at_ms_);
            if (retry && retry <= now_ms) engine_.barrier().announce({engine_.keyspace(), db, key});
            // Even one that is due stays counted, in case this batch is rolled back.
            next_retry_ms_ = engine::sooner(next_retry_ms_, retry);
        }
    }
}

void Waiters::note_others_arrivals() {
    for (engine::Arrival& arrival : engine_.barrier().take_arrivals()) {
        std::vector<ReadyKey> ready;
        add_ready_keys(arrival, ready);
        if (ready.empty()) continue;
        others_arrivals_.insert(std::move(arrival));
        has_others_arrivals_ = true;
    }
}

void Waiters::note_unknown_arrivals() {
    engine_.barrier().take_arrivals();
    for (const auto& [db, queues] : queues_) others_arrivals_.insert({db, std::nullopt});
    has_others_arrivals_ = !others_arrivals_.empty();
}

void Waiters::add_ready_keys(const engine::Arrival& arrival, std::vector<ReadyKey>& ready) const {
    const auto& [db, key] = arrival;
    if (!queues_.contains(db)) return;
    const auto& queues = queues_.at(db);
    // An arrival with no key stands for a whole database, as after SWAPDB.
    auto [next, end] = key ? queues.equal_range(*key) : std::pair(queues.begin(), queues.end());
    for (; next != end; ++next) ready.push_back({db, next->first, next->second});
}

std::vector<Waiters::ReadyKey> Waiters::take_ready_keys() {
    std::vector<ReadyKey> ready;
    if (!std::exchange(has_taken_others_arrivals_, true)) {
        for (const engine::Arrival& arrival : others_arrivals_) add_ready_keys(arrival, ready);
    }
    for (const engine::Arrival& arrival : engine_.barrier().take_arrivals())
        add_ready_keys(arrival, ready);
    return ready;
}

bool Waiters::try_to_serve(const std::shared_ptr<Waiter>& waiter, const ReadyKey& key,
                           engine::Execution& commit) {
    const engine::Entry* entry = commit.look_up(key.db, key.name).entry();
    if (waiter->needs_keys_ || (entry != nullptr && entry->type() == waiter->type_)) {
        served_.push_back(waiter);
        run(*waiter, key.name, commit);
        if (!waiter->is_served_) served_.pop_back();
    }
    return entry != nullptr || count_needing_keys_ > 0;
}

void Waiters::run(Waiter& waiter, Bytes key, engine::Execution& execution) {
    const std::vector<Bytes> words(waiter.words_.begin(), waiter.words_.end());
    engine::Session session;
    session.db = waiter.db_;
    const auto fail = [&](const Error& error) {
        waiter.reply_ = {};
        waiter.reply_.error(error);
    };
    waiter.reply_ = {};
    execution.wake_for(key);
    execution.allow_blocking();
    try {
        execution.run(session, engine::resolve_command(words), words, waiter.reply_);
    } catch (const Error& error) {
        fail(error);
    } catch (const engine::ReplyTooLarge&) {
        fail(engine::reply_too_large());
    }
    const std::optional<engine::BlockRequest>& request = execution.block_request();
    waiter.is_served_ = !request;
    if (!request) return;
    waiter.retry_at_ms_ = request->retry_at_ms;
    next_retry_ms_ = engine::sooner(next_retry_ms_, waiter.retry_at_ms_);
}

void Waiters::roll_back() {
    has_taken_others_arrivals_ = false;
    for (const std::shared_ptr<Waiter>& waiter : std::exchange(served_, {}))
        waiter->is_served_ = false;
    if (added_) remove(*std::exchange(added_, nullptr));
}

Waiters::List Waiters::commit(std::uint64_t seq) {
    added_.reset();
    if (std::exchange(has_taken_others_arrivals_, false) && has_others_arrivals_) {
        others_arrivals_.clear();
        has_others_arrivals_ = false;
    }
    for (const std::shared_ptr<Waiter>& waiter : served_) {
        remove(*waiter);
        waiter->seq_ = seq;
        waiter->is_done_ = true;
    }
    return std::exchange(served_, {});
}

void Waiters::end_for_closing() {
    for (auto& [db, queues] : queues_) {
        while (!queues.empty()) {
            const std::shared_ptr<Waiter> waiter = queues.begin()->second.front();
            waiter->is_store_closed_ = true;
            remove(*waiter);
            waiter->on_done_();
        }
    }
}

void Waiters::notify(const List& waiters) {
    for (const std::shared_ptr<Waiter>& waiter : waiters) waiter->on_done_();
}

}  // namespace larder::persistence
