// Larder and the other embedded stores, behind one face.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "tools/bench/bench.h"

namespace larder::bench {

// Either way a commit outlives its process.
enum class Syncs : std::uint8_t { never, always };

// Threads may share one, but only one of them may get.
class Store {
public:
    virtual ~Store() = default;

    // One commit.
    virtual void set(std::string_view key, std::string_view value) = 0;
    // A copy of the value, which must be there.
    virtual std::string get(std::string_view key) = 0;
};

struct StoreKind {
    const char* name;
    std::unique_ptr<Store> (*open)(const Path& directory, Syncs syncs);
    bool shares_syncs;
};

// Larder is the first, and LMDB the second.
std::span<const StoreKind> store_kinds();

}  // namespace larder::bench
