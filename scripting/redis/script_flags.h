// The first line of a script or a library, such as "#!lua flags=no-writes".
#pragma once

#include <array>
#include <bitset>
#include <vector>

#include "format/base/bytes.h"

namespace larder::scripting {

class ScriptFlags {
public:
    // A script with no such line declares nothing, and finds out only as it writes.
    static ScriptFlags undeclared() {
        ScriptFlags flags;
        flags.are_declared_ = false;
        return flags;
    }

    // Returns false if there is no such flag.
    bool add(Bytes name);
    std::vector<Bytes> names() const;

    bool forbid_writes() const { return set_[0]; }
    bool allow_oom() const { return set_[1]; }
    bool announce_writes() const { return are_declared_ && !forbid_writes(); }

private:
    // The last three are for replicas and clusters, and change nothing here.
    static constexpr std::array<Bytes, 5> kNames = {"no-writes", "allow-oom", "allow-stale",
                                                    "no-cluster", "allow-cross-slot-keys"};

    std::bitset<kNames.size()> set_;
    bool are_declared_ = true;
};

// These two throw Redis's errors.
ScriptFlags flags_of_script(Bytes source);
void check_library_line(Bytes code);

// Without that line, but with its end, so that the others keep their numbers.
Bytes lua_in(Bytes source);

// For a library or a function.
void check_name(Bytes name);

}  // namespace larder::scripting
