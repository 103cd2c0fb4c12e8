#pragma once

#include <array>
#include <cstdint>

#include "engine/keyspace/keyspace.h"

namespace larder::engine {

// Fetches the memory that the next few commands will read, so that their waits for it overlap. A
// lookup is a chain of cache misses, and this takes the same step of every chain in turn. It only
// guesses, and changes nothing.
class Prefetcher {
public:
    static constexpr std::size_t kMostCommands = 32;

    // The keyspace must not change while it lives.
    explicit Prefetcher(const Keyspace& keyspace) : keyspace_(keyspace) {}

    bool full() const { return count_ == kMostCommands; }
    // Takes the next command, as a log record holds it. It must not be full. Throws Malformed.
    void add(DbIndex db, format::ByteReader& commands);
    void fetch();

private:
    // It has no initializers, since most are never used.
    struct Target {
        const KeyTable* table;
        std::uint64_t key_hash;
        std::array<const char*, 4> words;  // The first few.
        std::array<std::size_t, 4> sizes;
        std::size_t word_count;

        Bytes word(std::size_t index) const { return {words[index], sizes[index]}; }
    };

    void fetch_elements();

    const Keyspace& keyspace_;
    std::array<Target, kMostCommands> targets_;
    std::size_t count_ = 0;
};

}  // namespace larder::engine
