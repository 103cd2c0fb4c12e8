#pragma once

#include <atomic>
#include <map>
#include <memory>

#include "engine/execution/session.h"
#include "persistence/system/mutex.h"
#include "persistence/system/per_thread.h"

namespace larder::persistence {

// A session for each thread that shares a Database, so that one thread's SELECT or MULTI never
// captures another's commands. Sessions with nothing to remember, which is nearly all, cost
// nothing.
class ThreadSessions {
    using Kept = std::map<std::weak_ptr<const void>, engine::Session, std::owner_less<>>;

public:
    // The calling thread's session, for the length of one command. A listener that runs commands
    // meanwhile starts from a fresh one.
    class Scope {
    public:
        explicit Scope(ThreadSessions& owner) : owner_(owner) {
            if (owner.has_any()) take_out();
        }

        ~Scope() {
            if (place_ || owner_.has_any()) put_back();
        }

        Scope(const Scope&) = delete;
        Scope& operator=(const Scope&) = delete;

        engine::Session& session() { return session_; }

        // Call after a command that may have changed the session. Unlike the destructor, this can
        // report that there is no memory to keep it in.
        void keep() {
            if (!place_ && !session_.is_pristine()) make_place();
        }

        // For when the thread's own code, such as a signal's handler, may run commands meanwhile.
        void let_inner_scopes_start_in_same_database() {
            if (session_.db == 0) return;
            const MutexLock lock(owner_.mutex_);
            owner_.kept_[this_thread()].db = session_.db;
            owner_.kept_count_ = owner_.kept_.size();
        }

    private:
        [[gnu::noinline]] void take_out() {
            const MutexLock lock(owner_.mutex_);
            place_ = owner_.kept_.extract(this_thread());
            if (place_) session_ = std::move(place_.mapped());
            owner_.kept_count_ = owner_.kept_.size();
        }

        [[gnu::noinline]] void put_back() {
            const MutexLock lock(owner_.mutex_);
            std::erase_if(owner_.kept_, [](const auto& kept) { return kept.first.expired(); });
            // Whatever an inner scope left behind must not outlast this one.
            owner_.kept_.erase(this_thread());
            if (place_ && !session_.is_pristine()) {
                place_.mapped() = std::move(session_);
                owner_.kept_.insert(std::move(place_));
            }
            owner_.kept_count_ = owner_.kept_.size();
        }

        [[gnu::noinline]] void make_place() {
            Kept one = {{PerThread<Identity>::get().token, {}}};
            place_ = one.extract(one.begin());
        }

        ThreadSessions& owner_;
        engine::Session session_;
        Kept::node_type place_;
    };

    bool has_any() const { return kept_count_ > 0; }

private:
    // Unlike a thread id, it is never handed on to a later thread.
    struct Identity {
        std::shared_ptr<const void> token = std::make_shared<char>();
    };

    // Null until the thread has something to remember.
    static std::weak_ptr<const void> this_thread() {
        const Identity* const identity = PerThread<Identity>::find();
        return identity == nullptr ? nullptr : identity->token;
    }

    Mutex mutex_;
    Kept kept_ GUARDED_BY(mutex_);
    std::atomic<std::size_t> kept_count_ = 0;
};

}  // namespace larder::persistence
