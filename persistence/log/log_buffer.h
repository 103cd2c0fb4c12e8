#pragma once

#include <algorithm>
#include <cstdint>
#include <string>
#include <utility>

#include "format/base/bytes.h"
#include "persistence/system/mutex.h"

namespace larder::persistence {

// The records of commits that SyncMode::buffered has acknowledged, until they are taken to be
// written. It has a lock of its own, so that a long transaction cannot keep earlier commits from
// the file. Any thread may call.
class LogBuffer {
public:
    static constexpr std::size_t kMostBytes = 1 << 20;

    struct Records {
        std::string bytes;
        std::uint64_t last_seq = 0;
    };

    enum class Outcome : std::uint8_t {
        refused,
        added,
        added_unattended,  // Nobody is going to take them, until the caller sees to that.
    };

    Outcome add(Bytes records, std::uint64_t last_seq) {
        const MutexLock lock(mutex_);
        if (records.size() > std::min(room_in_file_, kMostBytes - records_.bytes.size()))
            return Outcome::refused;
        records_.bytes.append(records);
        records_.last_seq = last_seq;
        room_in_file_ -= records.size();
        return std::exchange(is_attended_, true) ? Outcome::added : Outcome::added_unattended;
    }

    // How many more bytes it may take in all. At first that is none.
    void set_room_in_file(std::uint64_t bytes) {
        const MutexLock lock(mutex_);
        room_in_file_ = bytes;
    }

    // Gives up its records for `empty`, whose memory it uses again.
    void take(Records& empty) {
        const MutexLock lock(mutex_);
        std::swap(records_, empty);
    }

    // These two are for the thread that keeps taking the records. The second returns true if it
    // left.
    void leave() {
        const MutexLock lock(mutex_);
        is_attended_ = false;
    }
    bool leave_if_empty() {
        const MutexLock lock(mutex_);
        is_attended_ = !records_.bytes.empty();
        if (!is_attended_) std::string().swap(records_.bytes);
        return !is_attended_;
    }

private:
    Mutex mutex_;
    Records records_ GUARDED_BY(mutex_);
    std::uint64_t room_in_file_ GUARDED_BY(mutex_) = 0;
    bool is_attended_ GUARDED_BY(mutex_) = false;
};

}  // namespace larder::persistence
