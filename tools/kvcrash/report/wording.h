// Operations and verdicts in the words that a person would use. All of it is safe for a terminal.
#pragma once

#include <string>

#include "tools/kvcrash/recording/state.h"
#include "tools/kvcrash/search/check_runner.h"

namespace larder::crash {

// In backticks.
std::string ticked(Bytes path);

struct Phrases {
    std::string order;   // "delete `a`"
    std::string clause;  // "`a` was deleted"
    std::string noun{};  // "the deletion of `a`". Only what can be lost has one.
};

Phrases phrases_of(const Recording& recording, Step step);
inline std::string describe(const Recording& recording, Step step) {
    return phrases_of(recording, step).order;
}

// "save.c:41", or with callers, "io.c:9, from save.c:41". Empty without symbols.
std::string location_of(const Operation& operation, std::size_t most_lines = 1);
// Given all the losses of one operation: "lost", "torn, losing offsets 512 to 1024".
std::string describe_loss(const Recording& recording, std::span<const Loss> losses);
// "exited with status 1", "was killed by SIGABRT".
std::string how_it_ended(int wait_status);
// The same, or "timed out".
std::string describe(const Verdict& verdict);

// A colon and the last lines that the check printed, or else a full stop.
std::string last_words_of(const Verdict& verdict);

}  // namespace larder::crash
