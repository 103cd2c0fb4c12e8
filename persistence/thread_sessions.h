#pragma once

#include <atomic>
#include <map>
#include <memory>
#include <mutex>

#include "engine/session.h"

namespace larder::persistence {

// A session for each thread that shares a Database, so that one thread's SELECT or MULTI never
// captures another's commands. Sessions with nothing to remember, which is nearly all, cost
// nothing.
class ThreadSessions {
public:
    // The calling thread's session, for the length of one command. A listener may borrow it again
    // meanwhile, and then starts from a fresh one.
    class Loan {
    public:
        explicit Loan(ThreadSessions& owner) : owner_(owner) {
            if (owner.kept_count_ == 0) return;
            const std::lock_guard lock(owner.mutex_);
            if (auto kept = owner.kept_.extract(this_thread())) session_ = std::move(kept.mapped());
            owner.kept_count_ = owner.kept_.size();
        }

        ~Loan() {
            if (session_.is_pristine() && owner_.kept_count_ == 0) return;
            const std::lock_guard lock(owner_.mutex_);
            std::erase_if(owner_.kept_, [](const auto& kept) { return kept.first.expired(); });
            // Whatever an inner loan left behind must not outlast this one.
            owner_.kept_.erase(this_thread());
            if (!session_.is_pristine()) owner_.kept_.emplace(this_thread(), std::move(session_));
            owner_.kept_count_ = owner_.kept_.size();
        }

        Loan(const Loan&) = delete;
        Loan& operator=(const Loan&) = delete;

        engine::Session& session() { return session_; }

    private:
        ThreadSessions& owner_;
        engine::Session session_;
    };

private:
    // Unlike a thread id, it is never handed on to a later thread.
    using ThreadToken = std::weak_ptr<const void>;

    static ThreadToken this_thread() {
        thread_local const std::shared_ptr<const void> token = std::make_shared<char>();
        return token;
    }

    std::mutex mutex_;
    std::map<ThreadToken, engine::Session, std::owner_less<>> kept_;
    std::atomic<std::size_t> kept_count_ = 0;
};

}  // namespace larder::persistence
