#pragma once

#include <cstdint>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "format/base/limits.h"

namespace larder::persistence {

using KeyName = std::pair<DbIndex, std::string>;

// What a repair could not keep.
struct Losses {
    struct Commits {
        std::uint64_t first;
        std::optional<std::uint64_t> last;  // Nothing if the end of the log is gone with them.
    };

    // What was wrong, and what was done about it.
    std::vector<std::string> findings;
    std::vector<Commits> commits;
    // Whole keys in unreadable blocks. Their names are lost with them, and perhaps their number.
    bool has_lost_keys = false;
    std::optional<std::uint64_t> lost_key_count;
    // The part of a snapshot that holds its libraries of functions, if it has any, is unreadable.
    bool may_have_lost_libraries = false;
    // Keys that lack some elements, that a lost commit seems to name, or that a later commit built
    // on a value which may be wrong.
    std::set<KeyName> doubtful_keys;
    // Whether salvaging would keep more.
    bool has_left_sound_data = false;

    bool any() const {
        return !commits.empty() || has_lost_keys || may_have_lost_libraries ||
               !doubtful_keys.empty();
    }
};

}  // namespace larder::persistence
