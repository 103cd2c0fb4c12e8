#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "persistence/system/mutex.h"

namespace larder::persistence {

// Lets one writer shut readers out, while readers share no cache line that they write.
//
// A reader counts itself in its thread's own slot, and then looks at the gate. The writer closes
// the gate, and then looks at the slots. So at least one of them sees the other.
class ReaderGate {
public:
    enum class Position : std::uint8_t {
        open,
        closed,  // The data is changing.
        ajar,    // It has changed, and the change may yet be undone.
    };

    // Two lines, since processors fetch them in pairs.
    static constexpr std::size_t kCacheDistance = 128;

    struct alignas(kCacheDistance) Slot {
        std::atomic<std::uint32_t> word = 0;  // Twice the number of readers, plus kWriterSleeps.
    };

    // Threads share a slot only if there are many.
    Slot& own_slot() {
        const std::uint64_t bit = std::uint64_t{1} << slot_index();
        if ((used_slots_ & bit) == 0) used_slots_ |= bit;
        return slots_[slot_index()];
    }

    // Call leave() afterwards, and at once if it is closed.
    Position enter(Slot& slot) {
        slot.word += kReader;
        return position_;
    }
    void leave(Slot& slot) {
        if ((slot.word -= kReader) == kWriterSleeps) wake_writer();
    }
    // Returns once it has not been closed for a moment.
    void wait_while_closed();

    // The rest is for one writer at a time.

    // Whether a reader has had to wait during about the last hundred calls.
    bool has_held_up_readers() {
        const std::uint8_t left = memory_of_wait_.load(std::memory_order_relaxed);
        if (left > 0) memory_of_wait_.store(left - 1, std::memory_order_relaxed);
        return left > 0;
    }
    // Returns once all readers have left.
    void close() {
        position_ = Position::closed;
        if (used_slots_ != 0) wait_for_readers();
    }
    // Does nothing if there is a reader.
    bool try_close();
    void reopen(Position position) {
        if (position_.load(std::memory_order_relaxed) != Position::closed)
            return position_.store(position, std::memory_order_release);
        position_ = position;
        if (has_sleeping_readers_) wake_readers();
    }

private:
    static constexpr std::size_t kSlotCount = 64;
    static constexpr std::uint32_t kWriterSleeps = 1;
    static constexpr std::uint32_t kReader = 2;

    static std::size_t slot_index() {
        static std::atomic<std::size_t> thread_count = 0;
        static thread_local std::size_t index = kSlotCount;
        if (index == kSlotCount) index = thread_count++ % kSlotCount;
        return index;
    }

    Slot* find_reader();
    void wait_for_readers();
    void wake_writer();
    void wake_readers();

    std::array<Slot, kSlotCount> slots_;
    std::atomic<std::uint64_t> used_slots_ = 0;  // A bit for each.
    std::atomic<Position> position_ = Position::open;
    std::atomic<bool> has_sleeping_readers_ = false;
    std::atomic<std::uint8_t> memory_of_wait_ = 0;  // Only a hint, so a lost update is no harm.

    Mutex mutex_;
    std::uint64_t wake_count_ GUARDED_BY(mutex_) = 0;
    ConditionVariable has_reopened_;
    ConditionVariable reader_has_left_;
};

}  // namespace larder::persistence
