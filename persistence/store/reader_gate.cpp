#include "persistence/store/reader_gate.h"

#include <bit>

#include "persistence/system/spin.h"

namespace larder::persistence {

void ReaderGate::wait_while_closed() {
    constexpr std::uint8_t kCallsRemembered = 128;
    if (memory_of_wait_.load(std::memory_order_relaxed) < kCallsRemembered / 2)
        memory_of_wait_.store(kCallsRemembered, std::memory_order_relaxed);
    if (spin_until([this] { return position_ != Position::closed; })) return;
    const MutexLock lock(mutex_);
    has_sleeping_readers_ = true;
    if (position_ != Position::closed) return;
    for (const std::uint64_t seen = wake_count_; wake_count_ == seen;) has_reopened_.wait(mutex_);
}

void ReaderGate::wake_readers() {
    MutexLock lock(mutex_);
    has_sleeping_readers_ = false;
    ++wake_count_;
    lock.unlock();
    has_reopened_.notify_all();
}

ReaderGate::Slot* ReaderGate::find_reader() {
    for (std::uint64_t bits = used_slots_; bits != 0; bits &= bits - 1) {
        Slot& slot = slots_[static_cast<std::size_t>(std::countr_zero(bits))];
        if (slot.word != 0) return &slot;
    }
    return nullptr;
}

bool ReaderGate::try_close() {
    position_ = Position::closed;
    if (find_reader() == nullptr) return true;
    reopen(Position::open);
    return false;
}

void ReaderGate::wait_for_readers() {
    while (Slot* slot = find_reader()) {
        if (spin_until([slot] { return slot->word == 0; })) continue;
        const MutexLock lock(mutex_);
        slot->word |= kWriterSleeps;
        while (slot->word != kWriterSleeps) reader_has_left_.wait(mutex_);
        slot->word &= ~kWriterSleeps;
    }
}

void ReaderGate::wake_writer() {
    const MutexLock lock(mutex_);
    reader_has_left_.notify_one();
}

}  // namespace larder::persistence
