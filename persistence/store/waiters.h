#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "engine/execution/execution.h"
#include "persistence/store/recorded_reply.h"

namespace larder::persistence {

// A blocking command that found nothing to take.
class Waiter {
public:
    using Queue = std::list<std::shared_ptr<Waiter>>;

    Waiter(DbIndex db, Words words, const engine::BlockRequest& request,
           std::function<void()> on_done);

    const std::optional<std::chrono::milliseconds>& timeout() const { return timeout_; }

    // About how much memory it takes.
    std::size_t bytes() const { return bytes_; }

    // Whether it has been served, so that `on_done` has been called or is about to be.
    bool is_done() const { return is_done_; }

    // A waiter is abandoned when nobody would get what it popped, and is then passed over. Asking
    // needs the store's lock held.
    void abandon() { is_abandoned_ = true; }
    bool is_waiting() const { return !is_served_ && !is_abandoned_; }

    // Once it is done: the commit to wait for, and the answer.
    std::uint64_t seq() const { return seq_; }
    void answer(engine::ReplySink& reply) const;

private:
    friend class Waiters;

    DbIndex db_;
    std::vector<std::string> words_;
    std::vector<std::string> keys_;
    format::Type type_;
    std::optional<std::chrono::milliseconds> timeout_;
    bool needs_keys_;
    std::optional<std::int64_t> retry_at_ms_;
    std::function<void()> on_done_;
    std::size_t bytes_ = 0;

    std::vector<Queue::iterator> places_;  // One for each key, while it waits.
    bool is_served_ = false;
    std::atomic<bool> is_done_ = false;
    std::atomic<bool> is_abandoned_ = false;
    bool is_store_closed_ = false;
    std::uint64_t seq_ = 0;
    RecordedReply reply_;
};

// The waiting commands, first come first served for each key. It needs the store's lock held
// exclusively, except for size(), has_others_arrivals() and notify().
class Waiters {
public:
    using List = std::vector<std::shared_ptr<Waiter>>;

    // A key that may now have something to pop, and the commands that wait on it. It is valid
    // until a waiter is removed.
    struct ReadyKey {
        DbIndex db;
        Bytes name;
        const Waiter::Queue& queue;
    };

    explicit Waiters(engine::Engine& engine) : engine_(engine) {}

    std::size_t size() const { return size_; }

    // No waiter is due to try again before this.
    std::optional<std::int64_t> next_retry_ms() const { return next_retry_ms_; }

    // Returns false if it has been served or removed already.
    bool remove(Waiter& waiter);

    // After another process's commits have been replayed: keeps what they have brought for these
    // waiters, until a batch has served them. The second is for when the commits are not known.
    void note_others_arrivals();
    void note_unknown_arrivals();
    bool has_others_arrivals() const { return has_others_arrivals_; }

    // These four are for a batch. Each batch then ends in roll_back() or commit().
    void add(const std::shared_ptr<Waiter>& waiter);
    void announce_due(std::int64_t now_ms);
    // The keys that have been filled since the last call.
    std::vector<ReadyKey> take_ready_keys();
    // Runs the waiter's command, if the key holds the type that it waits for. Returns false if the
    // key can be of no use to those behind it.
    bool try_to_serve(const std::shared_ptr<Waiter>& waiter, const ReadyKey& key,
                      engine::Execution& commit);

    // The waiters that the batch served wait on, and the one that it added is removed.
    void roll_back();
    // The batch was written, up to `seq`. Returns the waiters that it served, for notify().
    List commit(std::uint64_t seq);

    void end_for_closing();

    static void notify(const List& waiters);

private:
    void add_ready_keys(const engine::Arrival& arrival, std::vector<ReadyKey>& ready) const;
    void run(Waiter& waiter, Bytes key, engine::Execution& execution);

    engine::Engine& engine_;
    std::map<DbIndex, std::map<std::string, Waiter::Queue, std::less<>>> queues_;
    std::atomic<std::size_t> size_ = 0;
    std::size_t count_needing_keys_ = 0;
    std::optional<std::int64_t> next_retry_ms_;
    std::set<engine::Arrival> others_arrivals_;
    std::atomic<bool> has_others_arrivals_ = false;
    // What the current batch has done.
    bool has_taken_others_arrivals_ = false;
    List served_;
    std::shared_ptr<Waiter> added_;
};

}  // namespace larder::persistence
