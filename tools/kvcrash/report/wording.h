// Operations and causes in the words that a person would use. All of it is safe for a terminal.
#pragma once

#include <string>

#include "tools/kvcrash/search/shrink.h"

namespace larder::crash {

// "write 12 bytes to `config.tmp` at offset 0", "rename `config.tmp` to `config`".
std::string describe(const Recording& recording, Step step);
// "save.c:41", or with callers, "io.c:9, from save.c:41". Empty without symbols.
std::string location_of(const Operation& operation, std::size_t most_lines = 1);
// Given all the losses of one operation: "lost", "torn, losing offsets 512 to 1024".
std::string describe_loss(const Recording& recording, std::span<const Loss> losses);
// "exited with status 1", "timed out".
std::string describe(const Verdict& verdict);

// A colon and the last lines that the check printed, or else a full stop.
std::string last_words_of(const Verdict& verdict);

enum class FindingKind : std::uint8_t {
    missing_file_sync,
    missing_directory_sync,
    not_atomic,
    other
};

const char* name_of(FindingKind kind);

struct Explanation {
    FindingKind kind;
    std::string message;  // What went wrong, and what to do.
    Step to_change;       // The operation where that would be done.
};

Explanation explain(const Recording& recording, const Cause& cause);

}  // namespace larder::crash
