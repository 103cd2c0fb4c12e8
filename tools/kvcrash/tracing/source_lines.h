// Where in its own source a stopped thread is, from its debugging symbols.
#pragma once

#include <sys/types.h>

#include <map>
#include <memory>
#include <string>

#include "tools/kvcrash/recording/operation.h"

struct Dwfl;
struct Dwfl_Module;  // NOLINT(readability-identifier-naming)

namespace larder::crash {

class SourceLines {
public:
    // Empty if the program has no symbols, and then it costs next to nothing.
    Stack stack_of(pid_t thread);
    void forget(pid_t thread) { threads_.erase(thread); }

private:
    struct Thread {
        std::shared_ptr<Dwfl> modules;
        std::uint64_t call_count = 0;
        bool can_unwind = false;
    };

    void find_modules(pid_t id, Thread& thread);
    bool has_own_lines(Dwfl_Module* module);
    const Stack& lines_at(Dwfl_Module* module, std::uint64_t address);

    std::map<pid_t, Thread> threads_;
    // These are by the path of a program or a library, so that all processes share them.
    std::map<std::string, bool, std::less<>> has_own_lines_;
    std::map<std::pair<std::string, std::uint64_t>, Stack> lines_;
};

}  // namespace larder::crash
