#pragma once

#include <atomic>
#include <cstdint>

#include "engine/changes/effects.h"
#include "engine/changes/write_barrier.h"
#include "engine/execution/command.h"
#include "engine/keyspace/keyspace.h"
#include "engine/messages/broker.h"
#include "format/base/random.h"

namespace larder::engine {

// The settings of scripts and of the slow log, which CONFIG SET changes.
struct Tuning {
    std::size_t script_busy_ms = 5000;
    std::size_t script_time_limit_ms = 15'000;
    std::size_t script_memory_limit = std::size_t{512} << 20;
    std::int64_t slow_command_us = 10'000;  // Negative for none.
    std::size_t slow_log_size = 128;
};

// The state that commands run against. It has no lock of its own: see Execution::Mode.
class Engine {
public:
    // The seed decides table order and every random draw.
    Engine(const EncodingLimits& limits, std::uint64_t seed)
        : keyspace_(limits, Random(seed)()), barrier_(keyspace_), draws_(~seed) {}

    const Keyspace& keyspace() const { return keyspace_; }
    // For loading, and for work that changes no data.
    Keyspace& mutable_keyspace() { return keyspace_; }

    WriteBarrier& barrier() { return barrier_; }
    Effects& effects() { return effects_; }
    Broker& broker() { return broker_; }
    Tuning& tuning() { return tuning_; }

    // Since the last CONFIG RESETSTAT.
    std::uint64_t recently_expired() const {
        return std::max(barrier_.expired_count(), expired_before_) - expired_before_;
    }
    void reset_statistics() { expired_before_ = barrier_.expired_count(); }

    // No later commit than this has changed what the read would see. It may be far too high.
    std::uint64_t last_change_seen_by(const Command& command, Words words) {
        const auto last_change_to = [this](Bytes key) {
            return barrier_.stamps().last_change(keyspace_.table(0).hash(key));
        };
        if (command.keys == kOneKey && !command.has(kReadsAnyKey)) return last_change_to(words[1]);
        std::uint64_t last = 0;
        const auto visit = [&](Bytes key) { last = std::max(last, last_change_to(key)); };
        return visit_keys_read(command, words, visit) ? last : ~std::uint64_t{0};
    }

    // In bytes; 0 for none.
    std::size_t memory_ceiling() const { return memory_ceiling_; }
    void set_memory_ceiling(std::size_t bytes) { memory_ceiling_ = bytes; }

    // How many databases a command may name. Until it is set, and in a replay, that is all of
    // them. Any thread may ask.
    DbIndex database_count() const { return database_count_; }
    void set_database_count(DbIndex count) { database_count_ = count; }

    // Safe from any thread.
    Random make_random() { return Random(Random(draws_++)()); }

private:
    Keyspace keyspace_;
    WriteBarrier barrier_;
    Effects effects_;
    Broker broker_;
    Tuning tuning_;
    std::uint64_t expired_before_ = 0;
    std::size_t memory_ceiling_ = 0;
    std::atomic<DbIndex> database_count_ = kMaxDatabaseCount;
    std::atomic<std::uint64_t> draws_;
};

}  // namespace larder::engine
