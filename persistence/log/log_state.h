#pragma once

#include <atomic>
#include <cstdint>
#include <optional>

namespace larder::persistence {

// A figure about one log. It names that log in the same word, so a thread that holds no lock, and
// may be late, can neither read nor change the figure of the next log by mistake.
class LogFigure {
public:
    void set(std::uint64_t log_number, std::uint64_t value) {
        word_.store(tag_of(log_number) | value, std::memory_order_release);
    }

    std::optional<std::uint64_t> of(std::uint64_t log_number) const {
        const std::uint64_t word = word_;
        if ((word & ~kValueMask) != tag_of(log_number)) return std::nullopt;
        return word & kValueMask;
    }
    std::uint64_t of_newest() const { return word_ & kValueMask; }

    // Does nothing if another log has taken over.
    template <typename Change>
    void update(std::uint64_t log_number, Change change) {
        const std::uint64_t tag = tag_of(log_number);
        for (std::uint64_t word = word_;
             (word & ~kValueMask) == tag &&
             !word_.compare_exchange_weak(word, tag | change(word & kValueMask));) {
        }
    }

private:
    static constexpr int kValueBits = 44;  // A log of 16 TiB.
    static constexpr std::uint64_t kValueMask = (std::uint64_t{1} << kValueBits) - 1;

    static std::uint64_t tag_of(std::uint64_t log_number) { return log_number << kValueBits; }

    std::atomic<std::uint64_t> word_ = 0;
};

// What all writers of a store must agree on about its newest log. In a shared store it lies in
// shared memory, where zeros are its first value. A writer may die between any two changes to it.
struct LogState {
    // Goes on in a log that is on disk up to `new_length`, with every commit so far.
    void begin_log(std::uint64_t new_number, std::uint64_t new_length) {
        synced_seq = last_seq.load();
        length.set(new_number, new_length);
        synced_length.set(new_number, new_length);
        running_syncs.set(new_number, 0);
        allocated = filled = new_length;
        torn_bytes = 0;
        is_trimmed = true;
        is_abandoned = false;
        number = new_number;  // Last, so that whoever takes over does all of this again.
    }

    // These change only with all other writers shut out.
    std::atomic<std::uint64_t> last_seq;    // The last commit that has been written.
    std::atomic<std::uint64_t> number;      // 0 if there is no log yet.
    std::atomic<std::uint64_t> marked_seq;  // The last commit that LogWriter::mark() has seen.
    LogFigure length;
    std::uint64_t allocated;
    std::uint64_t filled;  // How far it has been written, if only with zeros.
    // The file may be no longer than its records, so its new size must be synced before a write.
    bool is_trimmed;
    // It must not be written again. A new log has to take over the commits past its last sync.
    bool is_abandoned;
    std::uint64_t torn_bytes;  // To be left after its records.

    // These change whenever a sync begins or ends.
    alignas(128) std::atomic<std::uint64_t> synced_seq;
    LogFigure synced_length;
    LogFigure running_syncs;  // With those whose process has died in them.
    std::atomic<std::uint64_t> usual_commits_per_sync;
    std::atomic<bool> has_failed;
};

}  // namespace larder::persistence
