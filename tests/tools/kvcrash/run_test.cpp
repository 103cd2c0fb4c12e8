// What `kvcrash run` says, how it exits, and what it leaves.
#include <sys/syscall.h>

#include <csignal>

#include "tests/support/child.h"
#include "tests/support/power_cuts.h"

namespace larder::test {
namespace {

class CrashRun : public PowerCuts {
protected:
    void SetUp() override { prepare("echo old >config"); }

    static Argv saving_without(const char* step) { return {harness::program("save_file"), step}; }

    static std::string line_marked(const char* comment) {
        const std::string source =
            read_file(LARDER_SOURCE_DIR "/tests/tools/kvcrash/save_file.cpp");
        return fmt::format("save_file.cpp:{}",
                           1 + std::ranges::count(source.substr(0, source.find(comment)), '\n'));
    }

    // A script that starts a daemon, which writes its id to a file of ours.
    std::string leave_a_daemon() const {
        return fmt::format(R"(echo $(setsid sh -c 'echo $$; exec sleep 600 >&- 2>&-' &) >>{};)",
                           (dir / "ids").string());
    }

    size_t count_daemons(bool only_living) const {
        std::istringstream ids(std::filesystem::exists(dir / "ids") ? read_file(dir / "ids") : "");
        size_t count = 0;
        for (pid_t id = 0; ids >> id;) count += !only_living || ::kill(id, 0) == 0 ? 1 : 0;
        return count;
    }

    void expect_it_cannot_tell(const Outcome& outcome, const std::string& cause) const {
        EXPECT_EQ(outcome.status, 2);
        EXPECT_THAT(outcome.errors, HasSubstr(cause));
    }

    const std::string is_saved =
        R"(grep -qx new config || { grep -qx old config && ! test -s "$KVCRASH_OUTPUT"; })";
};

TEST_F(CrashRun, NamesTheLineOfAMissingFileSync) {
    const Json report = report_on(is_saved, saving_without("sync"));
    ASSERT_EQ(report["findings"].size(), 1) << report;
    const Json& finding = report["findings"][0];
    EXPECT_EQ(finding["kind"], "missing_file_sync");
    EXPECT_EQ(finding["message"],
              "`config.tmp` was renamed to `config` before its data was synced; add `fsync` before "
              "the `rename` at " +
                  line_marked("// The rename."));
    EXPECT_EQ(finding["cut_after"]["stack"],
              Json({line_marked("// The rename."), line_marked("// The call.")}));
    ASSERT_EQ(finding["lost"].size(), 1);
    EXPECT_EQ(finding["lost"][0]["stack"], Json({line_marked("// The write.")}));
    EXPECT_EQ(finding["states"], report["failed_states"]);
}

TEST_F(CrashRun, NamesTheLineOfAMissingDirectorySync) {
    const Outcome outcome = run(is_saved, saving_without("directory"));
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(
        outcome.output,
        StartsWith("saved\nmissing_directory_sync: the program printed \"saved\" before the rename "
                   "of `config.tmp` to "
                   "`config` was synced; add `fsync` of the directory `" +
                   canonical(disk).string() + "` after the `rename` at " +
                   line_marked("// The rename.")));
}

TEST_F(CrashRun, TellsTheOtherKindsApart) {
    const std::vector<std::tuple<std::string, Argv, Strings>> cases = {
        {is_saved, saving_without("nothing"), {}},
        {is_saved, saving_without("rename"), {"not_atomic"}},
        {is_saved, sh("echo saved; echo new >t; sync t; mv t config"), {"other"}},
        {is_saved, sh("echo new 1<>config; echo saved"), {"missing_file_sync"}},
        {is_saved,
         sh("echo new >t; mv t config; echo saved"),
         {"missing_file_sync", "missing_directory_sync"}},
        {"test $(tr -cd x <config | wc -c) != 512",
         python("write(open('config', O_WRONLY | O_SYNC), b'x' * 1024)"),
         {"not_atomic"}},
        {"test -e a -a -e b || test ! -e a -a ! -e b",
         sh("touch a; sync .; touch b; sync ."),
         {"not_atomic"}}};
    for (const auto& [check, program, kinds] : cases) {
        SetUp();
        EXPECT_EQ(kinds_in(report_on(check, program)), kinds) << program.back();
    }
}

TEST_F(CrashRun, FitsItsAdviceToWhatTheProgramDid) {
    const std::vector<std::tuple<std::string, Argv, std::string>> cases = {
        {is_saved, sh("echo new >t; sync t; rm config; mv t config"),
         "rename the new file over the old one"},
        {is_saved, sh("exec 3>t; sync t; echo new >&3; mv t config"), "a buffer may need flushing"},
        {is_saved, sh("exec 3>t; sync t; mv t config; echo new >&3"),
         "flush and sync the file before"},
        {"test -e a -a -e b || test ! -e a -a ! -e b", sh("touch a; sync .; touch b"),
         "keep a journal"},
        {"! grep -q H f || grep -q D f",
         python("f = open('f', O_RDWR); m = mmap.mmap(f, 0); m[4096] = 68; m[0] = 72; m.flush()"),
         "missing_file_sync: the store to `f` at offset 0 can reach the disk before the one to `f` "
         "at offset 4096"},
        {"! grep -q H f || grep -q new config",
         python("m = mmap.mmap(open('f', O_RDWR), 0); m[0] = 72; write(open('config', O_WRONLY | "
                "O_DSYNC), b'new'); m.flush()"),
         "not_atomic"},
        {"test -e a -o ! -e b || ! mkdir " + (dir / "once").string(), sh("touch a b"),
         "failed in this state once"}};
    for (const auto& [check, program, advice] : cases) {
        prepare("echo old >config; truncate -s 8192 f");
        EXPECT_THAT(run(check, program).output, HasSubstr(advice));
    }
}

TEST_F(CrashRun, ShrinksEachFailureAndGroupsThem) {
    const Json report =
        report_on("grep -q . config",
                  sh("for n in $(seq 12); do echo $n >>noise; echo $n >t$n; mv t$n config; done"),
                  {"--states", "100"});
    EXPECT_GT(report["failed_states"], 10);
    ASSERT_EQ(report["findings"].size(), 1) << report;
    EXPECT_EQ(report["findings"][0]["lost"].size(), 1);
}

TEST_F(CrashRun, KeepsAFailingStateForEachFinding) {
    const Json report =
        report_on(is_saved, sh("echo new >t; mv t config; echo saved"), {"--keep", dir / "kept"});
    ASSERT_EQ(report["findings"].size(), 2);
    EXPECT_EQ(report["findings"][1]["kept"], (dir / "kept/2").string());
    EXPECT_EQ(read_file(dir / "kept/1/config"), "");
    EXPECT_EQ(read_file(dir / "kept/2/config") + read_file(dir / "kept/2.output"), "old\nsaved\n");
}

TEST_F(CrashRun, OddNamesAndOutputStayText) {
    const Argv program = sh(
        R"(printf 'no newline\377'; n=$(printf 'a\n\033[2J\377"'); echo new >"$n"; mv "$n" config)");
    const std::string check = R"(printf '\033[2J\377'; grep -q . config)";
    EXPECT_THAT(report_on(check, program)["findings"][0]["message"].get<std::string>(),
                StartsWith(R"(`a\n\x1b[2J\xff\"`)"));
    EXPECT_THAT(run(check, program).output,
                AllOf(HasSubstr("\nmissing_file_sync"), Not(HasSubstr("\033"))));
}

TEST_F(CrashRun, ACheckThatHangsFails) {
    const Json report =
        report_on("grep -q . config || sleep 600", saving_without("sync"), {"--timeout", "1"});
    ASSERT_EQ(kinds_in(report), Strings{"missing_file_sync"});
    EXPECT_EQ(report["findings"][0]["timed_out"], true);
}

TEST_F(CrashRun, LeavesNoProcessBehind) {
    const Json report =
        report_on(leave_a_daemon(), sh(leave_a_daemon() + "(sleep 0.1; mkdir late) & exit 3"));
    EXPECT_EQ(report["states"], 2);
    EXPECT_THAT(report["notes"].dump(),
                AllOf(HasSubstr("exited with status 3"), HasSubstr("left 1 of its processes")));
    EXPECT_EQ(std::pair(count_daemons(false), count_daemons(true)),
              (std::pair<size_t, size_t>(3, 0)));
}

TEST_F(CrashRun, LeavesNothingBehindIfItIsInterrupted) {
    const std::string hang = leave_a_daemon() + "sleep 600";
    for (const Argv& words : {command_line("true", sh(hang)), command_line(hang, {"true"})}) {
        write_file(dir / "ids", "");
        harness::Process kvcrash(words);
        wait_until([&] { return count_daemons(false) == 1; });
        kvcrash.signal(SIGTERM);
        EXPECT_EQ(kvcrash.wait(), 128 + SIGTERM);
        EXPECT_EQ(count_daemons(true), 0);
        EXPECT_TRUE(std::filesystem::is_empty(temporary));
    }
}

// Such a signal often comes just before the wait for the next call, which it cannot then interrupt.
TEST_F(CrashRun, NoticesASignalRightAfterTheProgramsLastCall) {
    for (int attempt = 0; attempt < 40; ++attempt) {
        harness::Process kvcrash(command_line("true", sh("echo a >>log; kill $PPID; read never")));
        ASSERT_EQ(kvcrash.wait(), 128 + SIGTERM);
    }
}

TEST_F(CrashRun, TheProgramGetsItsSignalsAndItsArguments) {
    const Outcome outcome =
        run("true", {"sh", "-c", R"(trap 'echo caught' USR1; kill -USR1 $$; yes | head -1; echo "$@"
        sleep 600 & kill -STOP $!; until grep -q ') [Tt]' /proc/$!/stat; do :; done; kill -CONT $!; kill $!; wait)",
                     "sh", "--json", "--", "--help"});
    EXPECT_THAT(outcome.errors + outcome.output, StartsWith("caught\ny\n--json -- --help\n"));
}

TEST_F(CrashRun, CannotTellIfTheCheckRejectsAStateWithNoCrash) {
    expect_it_cannot_tell(run("echo why; grep -q new config", saving_without("nothing")),
                          "starting state, with no crash. It exited with status 1:\n     why");
    EXPECT_EQ(read_file(disk / "config"), "old\n");
    expect_it_cannot_tell(run("test ! -e made", {"touch", "made"}), "final state");
    expect_it_cannot_tell(run("./check.sh", {"true"}), "full path");
    expect_it_cannot_tell(run("sleep 600", {"true"}, {"--timeout", "0.1"}), "timed out");
}

TEST_F(CrashRun, CannotTellIfTheProgramDidNothingOrReplacedTheDirectory) {
    expect_it_cannot_tell(run("true", {"false"}), "nothing to test");
    expect_it_cannot_tell(run("true", sh("cd ..; cp -a disk new; mv disk old; mv new disk")),
                          "give its parent");
}

TEST_F(CrashRun, RefusesBadUsageBeforeTheProgramRuns) {
    const Argv program = {"touch", "ran"};
    expect_it_cannot_tell(run("true", {}), "name the program");
    expect_it_cannot_tell(run("true", {"no-such-program"}), "cannot run no-such-program");
    expect_it_cannot_tell(run("", program), "--check is empty");
    expect_it_cannot_tell(run("true", program, {"--states", "0"}), "at least 1");
    expect_it_cannot_tell(run("true", program, {"--timeout", "0"}), "above 0");
    expect_it_cannot_tell(shell(disk, "kvcrash run --dir . --check true touch ran"), "after --");
    expect_it_cannot_tell(run("true", program, {"--model", "zfs"}), "zfs");
    expect_it_cannot_tell(run("true", program, {"--keep", "kept"}), "is inside");
    expect_it_cannot_tell(run("true", program, {"--html", "page.html"}), "is inside");
    expect_it_cannot_tell(run("true", program, {"--keep", dir.path()}), "already holds data");
    expect_it_cannot_tell(run("true", program, {"--html", dir / "missing/page.html"}), "missing");
    expect_it_cannot_tell(shell(disk, "kvcrash run --dir missing --check true -- touch ran"),
                          "does not exist");
    expect_it_cannot_tell(shell(disk, "TMPDIR=. kvcrash run --dir . --check true -- touch ran"),
                          "set TMPDIR");
    EXPECT_EQ(files_in(disk).size(), 1);
}

TEST_F(CrashRun, SaysWhenTracingIsForbidden) {
    // A sanitizer's search for leaks needs it too.
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "sanitized";
    EXPECT_EQ(in_child([&] {
                  refuse_system_calls({SYS_ptrace}, EPERM);
                  expect_it_cannot_tell(run("true", {"touch", "ran"}), "tracing is forbidden");
              }),
              0);
    EXPECT_EQ(files_in(disk).size(), 1);
}

TEST_F(CrashRun, SaysWhenAPassMayMeanNothing) {
    EXPECT_THAT(run("true", {"true"}).output, HasSubstr("changed nothing"));
    EXPECT_THAT(
        run("test -s " + canonical(disk / "config").string(), saving_without("sync")).output,
        HasSubstr("The check names"));
    EXPECT_THAT(run(is_saved, sh("touch made; echo saved >&2")).output,
                HasSubstr("printed nothing"));
    EXPECT_THAT(run("true", sh("ln -s ../tmp out; touch ../t; mv ../t .")).output,
                AllOf(HasSubstr("The link `out` leads out"), HasSubstr("`t` came from outside")));
}

}  // namespace
}  // namespace larder::test
