#include "persistence/store/waiters.h"

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"
#include "persistence/store/reply_builder.h"
#include "persistence/store/store_lock.h"

namespace larder::persistence {

Waiter::Waiter(DbIndex db, Words words, const engine::BlockRequest& request,
               std::function<void()> on_done)
    : db_(db),
      words_(words.begin(), words.end()),
      keys_(request.keys.begin(), request.keys.end()),
      type_(request.type),
      timeout_(request.timeout),
      on_done_(std::move(on_done)) {
    places_.reserve(keys_.size());
    // A key is kept three times, with a place in a queue.
    for (const Bytes word : words) bytes_ += 3 * word.size() + 256;
}

// Copies of an Error share their text by a count that ThreadSanitizer cannot see. So the thread
// that waited gets a text of its own.
void Waiter::answer(engine::ReplySink& reply) const {
    if (is_store_closed_) return reply.error(database_closed());
    error_ ? reply.error(Error(error_->code(), error_->what())) : send_reply(reply_, reply);
}

void Waiters::add(const std::shared_ptr<Waiter>& waiter) {
    // Wherever memory runs out, remove() can take back what has been done.
    added_ = waiter;
    for (const std::string& key : waiter->keys_) {
        Waiter::Queue place = {waiter};
        Waiter::Queue& queue = queues_[waiter->db_][key];
        waiter->places_.push_back(place.begin());
        queue.splice(queue.end(), place);
        if (waiter->places_.size() == 1) ++size_;
    }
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
    engine_.barrier().collect_arrivals(--size_ > 0);
    return true;
}

std::vector<Waiters::ReadyKey> Waiters::take_ready_keys() {
    std::vector<ReadyKey> ready;
    for (const auto& [db, key] : engine_.barrier().take_arrivals()) {
        auto& queues = queues_[db];
        // An arrival with no key stands for a whole database, as after SWAPDB.
        auto [next, end] = key ? queues.equal_range(*key) : std::pair(queues.begin(), queues.end());
        for (; next != end; ++next) ready.push_back({db, next->first, next->second});
    }
    return ready;
}

bool Waiters::try_to_serve(const std::shared_ptr<Waiter>& waiter, const ReadyKey& key,
                           engine::Execution& commit) {
    const engine::Entry* entry = commit.look_up(key.db, key.name).entry();
    if (entry == nullptr) return false;
    if (entry->type() == waiter->type_) {
        served_.push_back(waiter);
        run(*waiter, key.name, commit);
    }
    return true;
}

void Waiters::run(Waiter& waiter, Bytes key, engine::Execution& execution) {
    const std::vector<Bytes> words(waiter.words_.begin(), waiter.words_.end());
    engine::Session session;
    session.db = waiter.db_;
    ReplyBuilder reply;
    waiter.is_served_ = true;
    waiter.error_.reset();
    execution.wake_for(key);
    try {
        execution.run(session, engine::resolve_command(words), words, reply);
        waiter.reply_ = reply.take();
    } catch (const Error& error) {
        waiter.error_ = error;
    } catch (const engine::ReplyTooLarge&) {
        waiter.error_ = engine::reply_too_large();
    }
}

void Waiters::roll_back() {
    for (const std::shared_ptr<Waiter>& waiter : std::exchange(served_, {}))
        waiter->is_served_ = false;
    if (added_) remove(*std::exchange(added_, nullptr));
}

Waiters::List Waiters::commit(std::uint64_t seq) {
    added_.reset();
    for (const std::shared_ptr<Waiter>& waiter : served_) {
        remove(*waiter);
        waiter->seq_ = seq;
    }
    return std::exchange(served_, {});
}

void Waiters::end_for_closing() {
    for (auto& queues : queues_) {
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
