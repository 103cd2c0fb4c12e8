#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "engine/commands/replayer.h"
#include "persistence/generations/live_files.h"
#include "persistence/log/log_follower.h"
#include "persistence/store/event_queue.h"
#include "persistence/store/store_lock.h"
#include "persistence/store/waiters.h"

namespace larder::persistence {

// Keeps a handle's copy of the data in step with a store that others write, by replaying their log.
// Shared and read-only handles have one. Call it with the store's lock not held, except where
// noted.
class Replica {
public:
    struct Context {
        Env& env;
        engine::Engine& engine;
        StoreLock& lock;
        Waiters& waiters;
        EventQueue& events;
        Sharing* sharing;  // Null for a read-only handle.
    };

    Replica(const Context& context, std::unique_ptr<Directory> directory);

    // Fills the empty engine, with nothing else using it. Damage goes into the verdict.
    Verdict load();
    // With the store's lock held.
    std::uint64_t seq() const { return follower_.value().seq(); }
    void close();

    // For a read-only handle. Returns whether anything was new.
    bool refresh();

    // The rest is for a shared handle, once this has been called.
    void attach(LiveFiles& files) {
        files_ = &files;
        log_number_ = follower_.value().log_number();
        if (log_number_ != 0) follower_.value().open();
    }

    // Replays every commit that any process has finished writing.
    void catch_up() {
        const LogState& state = store_.sharing->control().log;
        if (state.last_seq > files_->log().last_seq() || state.number > log_number_)
            replay_published();
    }

    // With the turn to write, which a writer has died in. It finds out from the files how far that
    // one got, and brings the control block up to date. Its last commits count if they are whole.
    void take_over_from_the_dead();

private:
    using Follow = FunctionRef<bool(const LogFollower::Visitor&)>;

    LogFollower::Goal published() const;
    void replay_published();
    void skip_own_commits();
    // These four need the store's lock held. `follow` calls the follower.
    bool replay(Follow follow);
    void apply(const format::LogRecord& record);
    void reload();
    void note_progress();

    Context store_;
    std::unique_ptr<Directory> directory_;
    LiveFiles* files_ = nullptr;
    engine::Replayer replayer_{&store_.engine};
    std::optional<LogFollower> follower_;
    std::atomic<std::uint64_t> log_number_ = 0;  // The follower's.
};

}  // namespace larder::persistence
