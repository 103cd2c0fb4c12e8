// Larder and the other embedded stores, behind one face.
#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tools/bench/bench.h"

namespace larder::bench {

// In the first two, a commit outlives its process. The last is for Larder alone.
enum class Syncs : std::uint8_t { never, always, buffered };

enum class Processes : std::uint8_t { one, several };

// Threads may share one, but unless it is Larder, only one of them may get.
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
    std::unique_ptr<Store> (*make)(const Path& directory, Syncs syncs, Processes processes);
    bool shares_syncs;

    std::unique_ptr<Store> open(const Path& directory, Syncs syncs,
                                Processes processes = Processes::one) const {
        return make(directory, syncs, processes);
    }
};

inline constexpr const char* kLmdb = "LMDB";
inline constexpr const char* kMappedLmdb = "LMDB with WRITEMAP";
inline constexpr const char* kSqlite = "SQLite";

// Larder is the first.
std::span<const StoreKind> store_kinds();
// Larder, and those of these peers that are to be run.
std::vector<StoreKind> larder_and(const Bench& bench,
                                  std::initializer_list<std::string_view> peers);

}  // namespace larder::bench
