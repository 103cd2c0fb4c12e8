#pragma once

#include <array>
#include <functional>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "engine/execution/execution.h"
#include "larder/reply.h"

namespace larder::persistence {

// A blocking command that found nothing to pop.
class Waiter {
public:
    Waiter(DbIndex db, Words words, const engine::BlockRequest& request,
           std::function<void()> on_done);

    const std::optional<std::chrono::milliseconds>& timeout() const { return timeout_; }

    // About how much memory it takes.
    std::size_t bytes() const { return bytes_; }

    // Whether `on_done` has been called, or is about to be. Not for use from another thread.
    bool is_done() const { return is_served_ && places_.empty(); }

    // With the store's lock held: nobody would get what it popped, so it is to be passed over.
    void abandon() { is_abandoned_ = true; }

    // Once it is done: the commit to wait for, and the answer.
    std::uint64_t seq() const { return seq_; }
    void answer(engine::ReplySink& reply) const;

private:
    friend class Waiters;
    using Queue = std::list<std::shared_ptr<Waiter>>;

    DbIndex db_;
    std::vector<std::string> words_;
    std::vector<std::string> keys_;
    format::Type type_;
    std::optional<std::chrono::milliseconds> timeout_;
    std::function<void()> on_done_;
    std::size_t bytes_ = 0;

    std::vector<Queue::iterator> places_;  // One for each key, while it waits.
    bool is_served_ = false;
    bool is_abandoned_ = false;
    bool is_store_closed_ = false;
    std::uint64_t seq_ = 0;
    Reply reply_;
    std::optional<Error> error_;
};

// The waiting commands, first come first served for each key. It needs the store's lock held
// exclusively, except for notify().
class Waiters {
public:
    using List = std::vector<std::shared_ptr<Waiter>>;
    // Does some work as a commit of its own.
    using Commit = FunctionRef<void(FunctionRef<void(engine::Execution&)>)>;

    explicit Waiters(engine::Engine& engine) : engine_(engine) {}

    std::size_t size() const { return size_; }

    void add(const std::shared_ptr<Waiter>& waiter);
    // Returns false if it has been served or removed already.
    bool remove(Waiter& waiter);

    // Runs the commands that the latest commit has made possible, and those that they do in turn.
    void serve(Commit commit);
    // Those commits were undone, so their commands wait on.
    void roll_back();
    // Those commits, up to `seq`, were written. Pass the result to notify().
    List take_served(std::uint64_t seq);
    void end_for_closing();

    static void notify(const List& waiters);

private:
    void serve_key(DbIndex db, const std::string& key, Commit commit);
    static void run(Waiter& waiter, Bytes key, engine::Execution& execution);

    engine::Engine& engine_;
    std::array<std::map<std::string, Waiter::Queue, std::less<>>, kDatabaseCount> queues_;
    std::size_t size_ = 0;
    List served_;
};

}  // namespace larder::persistence
