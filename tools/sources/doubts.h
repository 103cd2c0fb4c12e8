#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "engine/execution/command.h"
#include "format/base/limits.h"

namespace larder::tools {

// Why a key may not be what its server had.
struct Doubt {
    enum class Degree : std::uint8_t {
        remote,   // There is no such key, but a skipped command had its name as an argument.
        suspect,  // It is kept, but may lack a change.
        foreign,  // It has a module's value that is not known, or is missing.
        unknown,  // It may hold anything.
    };

    Degree degree;
    std::string cause;  // The name of the command that was skipped.

    bool is_left_out() const { return degree >= Degree::foreign; }
};

// The keys that skipped commands may have touched, followed through the commands that come later.
class Doubts {
public:
    using Key = std::pair<DbIndex, std::string>;

    bool empty() const { return doubts_.empty(); }
    const std::map<Key, Doubt>& all() const { return doubts_; }
    // Null if there is none.
    const Doubt* find(const Key& key) const;

    // The graver doubt stays.
    void add(const Key& key, const Doubt& doubt);
    void drop(const Key& key) { doubts_.erase(key); }

    // What a command has to do with doubtful keys.
    struct Outcome {
        // Those that it replaces whole. It succeeded on its server, whatever its conditions were.
        std::vector<Key> replaced{};
        // Those that are in doubt after it.
        std::vector<Key> doubtful{};
    };
    // Call it for each write that a server has logged, just before running that.
    Outcome follow(const engine::Command& command, Words words, DbIndex db);

private:
    bool follow_databases(Bytes name, Words words, DbIndex db);
    std::optional<Doubt> gravest_among(std::span<const Key> keys) const;
    void add_keys_that_sort_reads(Words words, DbIndex db, std::vector<Key>& keys) const;

    std::map<Key, Doubt> doubts_;
};

}  // namespace larder::tools
