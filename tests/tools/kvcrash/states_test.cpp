// The search and the copies that the check is given.
#include <sys/syscall.h>

#include "tests/support/child.h"
#include "tests/support/power_cuts.h"
#include "tests/support/volume.h"

namespace larder::test {
namespace {

using States = PowerCuts;

constexpr auto kStartingTree =
    "mkdir -p d s/t; seq 300 >a; seq 9 >d/b; ln d/b c; seq 5 >s/t/still; seq 100000 >s/large; ln "
    "-s t s/link";

TEST_F(States, AreAllDifferentAndTheCountIsOfThose) {
    for (int seed = 0; seed < 3; ++seed) {
        prepare(kStartingTree);
        const Strings states =
            states_of(look_at_all, random_calls(seed, 12), {"--states", "60"}, false);
        // The first and the last are checked in any case.
        EXPECT_THAT(states.size() - last_report["states"].get<size_t>(), testing::Le(2)) << seed;
        EXPECT_GT(states.size(), 20) << seed;
    }
}

class StatesAfterMischief : public PowerCuts {
protected:
    void expect_none_shows() {
        const auto states_after = [&](const char* mischief) {
            prepare(kStartingTree);
            return states_of(fmt::format("{}; ({}) >/dev/null", look_at_all, mischief),
                             random_calls(1, 15), {"--states", "12"}, false);
        };
        const Strings expected = states_after("true");
        for (
            const char* mischief :
            {"find . -type f -exec sh -c 'echo more >>\"$0\"' {} ';'", "rm -rf ./*",
             "cd ..; rm -rf state", "mv s z; mv d s; ln -s z d", "chmod -R 700 .",
             "touch s/t/new; mkdir -p d/x/y; rm s/link; ln -s other s/link",
             "ln s/t/still ../second; echo more >>../second; rm ../second",
             "rm s/t/still; seq 6 >s/t/still",
             R"py(/usr/bin/python3 -Sc 'import mmap, os; mmap.mmap(os.open("s/large", 2), 0)[9] += 1')py"}) {
            EXPECT_EQ(states_after(mischief), expected) << mischief;
        }
        EXPECT_EQ(states_after("cp -p s/large ../t; printf x 1<>s/large; touch -r ../t s/large"),
                  expected);
    }
};

TEST_F(StatesAfterMischief, AreTheSameWhateverTheLastCheckDid) { expect_none_shows(); }

TEST_F(StatesAfterMischief, AreTheSameWhereFilesCannotBeWatched) {
    EXPECT_EQ(in_child([&] {
                  refuse_system_calls({SYS_inotify_add_watch}, ENOSPC);
                  expect_none_shows();
              }),
              0);
}

TEST_F(States, AreTheSameWhereFilesCanBeCloned) {
    const Argv program =
        sh("printf x | dd of=large seek=3 conv=notrunc status=none; truncate -s 400000 large; echo "
           "y >>large");
    const std::string look = "md5sum large; printf z | dd of=large seek=9 conv=notrunc";
    prepare("seq 100000 >large");
    const Strings expected = states_of(look, program, {"--states", "30"}, false);
    const Volume volume("xfs", 20 << 20);
    if (!volume.is_mounted()) GTEST_SKIP() << "cannot mount here";
    temporary = volume.path() / "tmp";
    std::filesystem::create_directory(temporary);
    prepare("seq 100000 >large");
    EXPECT_EQ(states_of(look, program, {"--states", "30"}, false), expected);
}

TEST_F(States, LeaveAloneWhatNothingHasTouched) {
    prepare("mkdir still; seq 1000 >still/file");
    // A copy that was made again would have another time of change. Each core has its own.
    const Strings copies = states_of(R"(echo "$KVCRASH_DIR"; stat -c %z still/file)",
                                     sh("touch 1 2 3 4 5"), {}, false);
    EXPECT_EQ(last_report["states"], 32);
    EXPECT_LE(copies.size(), std::thread::hardware_concurrency());
}

TEST_F(States, HaveTheTimesOfTheFirstAndTheLastContents) {
    prepare("echo old >f; touch -d @1000 f");
    EXPECT_EQ(states_of("cat f; stat -c %Y f", sh("echo new 1<>f; touch -d @2000 f")),
              (Strings{"old 1000", "new 2000"}));
}

TEST_F(States, KeepHolesAsHoles) {
    prepare("truncate -s 100G sparse");
    EXPECT_EQ(states_of("tail -c 2 sparse; test $(stat -c %b sparse) -lt 100",
                        sh("printf x >>sparse; sync sparse")),
              Strings{"_x"});
}

TEST_F(States, NeverLeadBackToTheRealDirectory) {
    prepare("echo old >f; ln -s disk ../alias; ln -s \"${PWD%disk}alias/f\" link");
    EXPECT_EQ(states_of("cat link; echo spoilt >link", sh("echo new >t; sync t; mv t f")),
              (Strings{"old", "new"}));
    EXPECT_EQ(read_file(disk / "f"), "new\n");
}

TEST_F(States, TheReportSaysWhetherTheyWereAll) {
    const Json all = report_on("true", sh("touch 1 2 3"), {"--states", "8"});
    EXPECT_EQ(std::pair(all["states"], all["exhaustive"]), std::pair(Json(8), Json(true)));
    prepare("");
    const Json some = report_on("true", sh("touch 1 2 3"), {"--states", "7"});
    EXPECT_EQ(std::pair(some["states"], some["exhaustive"]), std::pair(Json(7), Json(false)));
}

TEST_F(States, ASeedRepeatsThem) {
    const auto tried_with = [&](const char* seed) {
        prepare("");
        return states_of("ls", sh("touch $(seq 20)"), {"--states", "40", "--seed", seed}, false);
    };
    EXPECT_EQ(tried_with("5"), tried_with("5"));
    EXPECT_NE(tried_with("5"), tried_with("6"));
}

TEST_F(States, TheLikelyCulpritsComeFirst) {
    prepare("echo old >config");
    const Json report = report_on("grep -q . config", python(R"(
log = open('log', O_WRONLY | O_CREAT)
for i in range(2000):
    write(log, b'entry'); fdatasync(log)
    if i == 1234: t = open('t', O_WRONLY | O_CREAT); write(t, b'new'); rename('t', 'config'); fsync(t))"),
                                  {"--states", "50"});
    EXPECT_EQ(kinds_in(report), Strings{"missing_file_sync"});
}

}  // namespace
}  // namespace larder::test
