// For tests of `kvcrash run`.
#pragma once

#include <fmt/format.h>

#include <set>

#include "tests/support/kvcheck.h"

namespace larder::test {

using Strings = std::set<std::string>;

// The object on the last line.
inline Json report_in(const Outcome& outcome) {
    const std::string& text = outcome.output;
    return Json::parse(text.substr(text.rfind('\n', text.size() - 2) + 1));
}

inline Strings kinds_in(const Json& report) {
    Strings kinds;
    for (const Json& finding : report["findings"]) kinds.insert(finding["kind"].get<std::string>());
    return kinds;
}

inline Argv sh(const std::string& script) { return {"sh", "-ec", script}; }

// With `os` and its names at hand, and `libc` for the calls that it lacks.
inline Argv python(const std::string& script) {
    return {"/usr/bin/python3", "-uc",
            "import ctypes, mmap, os, threading\nfrom os import *\n"
            "libc = ctypes.CDLL(None, use_errno=True)\n" +
                script};
}

// The program starts in the directory that is recorded.
class PowerCuts : public testing::Test {
protected:
    PowerCuts() {
        for (const Path& path : {disk, temporary}) std::filesystem::create_directory(path);
    }

    Argv command_line(const std::string& check, const Argv& program, const Argv& flags = {}) const {
        Argv words = {"env",
                      "-C",
                      disk,
                      "TMPDIR=" + temporary.string(),
                      harness::program("kvcrash"),
                      "run",
                      "--dir",
                      ".",
                      "--check",
                      check};
        words.insert(words.end(), flags.begin(), flags.end());
        words.emplace_back("--");
        words.insert(words.end(), program.begin(), program.end());
        return words;
    }

    Outcome run(const std::string& check, const Argv& program, const Argv& flags = {}) const {
        Outcome outcome = harness::run(command_line(check, program, flags));
        EXPECT_TRUE(std::filesystem::is_empty(temporary));
        return outcome;
    }

    Json report_on(const std::string& check, const Argv& program, Argv flags = {}) const {
        flags.emplace_back("--json");
        const Outcome outcome = run(check, program, flags);
        Json report = report_in(outcome);
        EXPECT_EQ(report["status"], (Argv{"ok", "failed", "error"}).at(outcome.status))
            << outcome.errors;
        return report;
    }

    // What `look` prints in each state, on one line, with "_" for a zero byte. With
    // `only_at_the_end`, those are the states after the program has ended and printed.
    Strings states_of(const std::string& look, Argv program, const Argv& flags = {},
                      bool only_at_the_end = true) {
        const Path log = dir / "states";
        write_file(log, "");
        if (only_at_the_end)
            program.insert(program.begin(), {"sh", "-ec", R"("$@"; echo end)", "sh"});
        const std::string check =
            fmt::format(R"({} echo $({{ {}; }} 2>/dev/null | tr '\0' _) >>'{}')",
                        only_at_the_end ? R"(grep -qx end "$KVCRASH_OUTPUT" || exit 0;)" : "", look,
                        log.string());
        last_report = report_on(check, program, flags);
        EXPECT_EQ(last_report["status"], "ok") << last_report;
        EXPECT_EQ(last_report["notes"].dump().find("exited"), std::string::npos) << last_report;
        Strings states;
        std::istringstream lines(read_file(log));
        for (std::string line; std::getline(lines, line);) states.insert(line);
        return states;
    }

    void prepare(const std::string& script) const {
        const Outcome outcome = shell(disk, "find . -mindepth 1 -delete; " + script);
        ASSERT_EQ(outcome.status, 0) << outcome.errors;
    }

    TempDir dir;
    Path disk = dir / "disk";
    Path temporary = dir / "tmp";
    Json last_report;
};

// For states_of(): all that can be seen of the tree, but for its times.
inline const std::string look_at_all =
    R"({ find . -printf '%p %y %m %l\n' -type f -printf '%p %n\n' -exec md5sum {} +; } | sort | md5sum)";

inline Argv random_calls(int seed, int count) {
    return {"/usr/bin/python3", LARDER_SOURCE_DIR "/tests/tools/kvcrash/random_calls.py",
            std::to_string(seed), std::to_string(count)};
}

}  // namespace larder::test
