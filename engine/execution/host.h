#pragma once

#include <cstdint>

#include "larder/error.h"
#include "larder/options.h"
#include "larder/statistics.h"

namespace larder::engine {

class Interpreter;

// What the commands about the store as a whole need from it.
class StoreControl {
public:
    virtual ~StoreControl() = default;

    // Call these four with no lock held.
    virtual void snapshot() = 0;
    virtual void compact() = 0;
    // Puts every commit so far on disk. Returns false if the store writes no files.
    virtual bool sync() = 0;
    // Returns false if one is already running.
    virtual bool start_snapshot() = 0;
    // Call the rest with the keyspace locked.
    virtual void schedule_snapshot() = 0;
    virtual Statistics locked_statistics() = 0;
    virtual std::uint64_t commits_since_snapshot() = 0;
    virtual SyncMode sync_mode() const = 0;
    virtual void set_sync_mode(SyncMode mode) = 0;

    // Null if scripts are turned off, or were left out of the build. Any thread may ask.
    virtual Interpreter* interpreter() = 0;
};

// What commands need from the world outside the engine.
class Host {
public:
    virtual ~Host() = default;

    virtual std::int64_t now_ms() = 0;
    // Why writes are refused, or null if they are not.
    virtual const Error* write_refusal() = 0;

    // Whether the commands are those in which a server wrote down its state, and not its history.
    virtual bool is_in_rewritten_log() { return false; }

    // Null if the engine runs alone, as in a replay.
    virtual StoreControl* control() { return nullptr; }
};

}  // namespace larder::engine
