#pragma once

#include <atomic>
#include <cstdint>

#include "format/base/function_ref.h"
#include "persistence/sharing/control_block.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// What a handle needs the others to add to their log records.
struct Interest {
    bool keyspace_events = false;
    bool messages = false;

    bool any() const { return keyspace_events || messages; }
};

// Keeps this handle's part of the control block's counts. Threads may share it.
class Audience {
public:
    explicit Audience(ControlBlock& control) : control_(control) {}

    // A new interest must be told within a turn, so that the next commit sees it. Returns whether
    // it has an interest and had none before.
    bool update(FunctionRef<Interest()> current) {
        const MutexLock lock(mutex_);
        const Interest now = has_left_ ? Interest() : current();
        const bool is_first = now.any() && !own_.any();
        adjust(control_.listener_count, own_.keyspace_events, now.keyspace_events);
        adjust(control_.subscriber_count, own_.messages, now.messages);
        return is_first;
    }

    void leave() {
        has_left_ = true;
        update([] { return Interest(); });
    }

    Interest of_others() {
        const MutexLock lock(mutex_);
        return {control_.listener_count > (own_.keyspace_events ? 1U : 0U),
                control_.subscriber_count > (own_.messages ? 1U : 0U)};
    }

private:
    static void adjust(std::atomic<std::uint32_t>& count, bool& is_counted, bool is_wanted) {
        if (is_counted != is_wanted) is_wanted ? ++count : --count;
        is_counted = is_wanted;
    }

    ControlBlock& control_;
    Mutex mutex_;
    Interest own_ GUARDED_BY(mutex_);
    std::atomic<bool> has_left_ = false;
};

}  // namespace larder::persistence
