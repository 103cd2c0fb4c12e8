// Runs the check on states, on all cores, and on each state only once.
#pragma once

#include <deque>
#include <mutex>
#include <string>
#include <unordered_map>

#include "tools/kvcrash/search/check_runner.h"
#include "tools/kvcrash/search/workspace.h"

namespace larder::crash {

class Checkers {
public:
    using Check = FunctionRef<Verdict(const State&)>;

    // Their copies of the files go in `scratch`. No other thread may be running.
    Checkers(const Recording& recording, const std::string& command, const Path& scratch);

    void set_timeout(Seconds timeout) { timeout_ = timeout; }

    Verdict check(const State& state) { return check(checkers_.front(), state); }
    // Even if it has been checked before.
    Verdict check_again(const State& state) { return run(checkers_.front(), state); }
    // For the starting state, if that passed before the recording was finished.
    void note_passed(const State& state);
    // Each core calls `work` until it returns false. If one throws, all stop, and so does this.
    void on_all_cores(FunctionRef<bool(Check)> work);

private:
    struct Checker {
        Checker(const Recording& recording, const std::string& command, const Path& directory);

        Path output_file;
        Workspace workspace;
        CheckRunner runner;
    };

    Verdict check(Checker& checker, const State& state);
    Verdict run(Checker& checker, const State& state) const;
    std::size_t count_with_room() const;

    const Recording& recording_;
    Path scratch_;
    std::deque<Checker> checkers_;
    Seconds timeout_{};
    std::mutex mutex_;
    std::unordered_map<std::uint64_t, Verdict> verdicts_;
};

// For KVCRASH_OUTPUT.
void write_output_file(const Path& path, Bytes output);

}  // namespace larder::crash
