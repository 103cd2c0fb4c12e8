// The part of the system interface that is for sharing a store among processes.
#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>

namespace larder::persistence {

// Tells one member from the others, and from those that have died. It is never 0.
using MemberId = std::uint32_t;
inline constexpr MemberId kHighestMemberId = (1U << 30) - 1;

// A word that threads of any member can sleep on.
using SharedWord = std::atomic<std::uint32_t>;

inline constexpr std::size_t kSharedMemorySize = 4096;

// One handle's place among those that share a directory. Threads may share it.
class Membership {
public:
    enum class Sleepers : std::uint8_t { one, all };

    // Leaves, if it has not.
    virtual ~Membership() = default;

    virtual MemberId id() const = 0;
    // The same bytes in every member. They are all zero when the first one joins.
    virtual void* memory() const = 0;

    // False only once that member has left, or can no longer touch any file. One that is merely
    // stopped is alive.
    virtual bool is_alive(MemberId member) = 0;
    virtual bool is_alone() = 0;

    // Sleeps if the word still has that value. It may wake for no reason. Returns false if time
    // does not pass by itself, as in a simulation.
    virtual bool sleep(SharedWord& word, std::uint32_t value,
                       std::chrono::microseconds longest) = 0;
    void nap(std::chrono::microseconds time) {
        SharedWord never_woken = 0;
        sleep(never_woken, 0, time);
    }
    virtual void wake(SharedWord& word, Sleepers sleepers) noexcept = 0;

    // Releases its locks and descriptors. The memory stays, and so do sleep() and wake().
    virtual void leave() noexcept = 0;
};

}  // namespace larder::persistence
