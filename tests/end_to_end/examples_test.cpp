#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

TEST(Examples, TheLeaderboardKeepsItsScoresBetweenRuns) {
    const TempDir dir;
    const Outcome outcome = shell(dir.path(), R"(
        for turn in 'ada 10' 'grace 12' 'edsger 3' 'ada 2.5'; do leaderboard data $turn; done >/dev/null
        leaderboard data barbara 1)");
    EXPECT_EQ(outcome.output, "1. ada 12.5\n2. grace 12\n3. edsger 3\nbarbara is number 4 of 4\n");
}

TEST(Examples, TheJobQueueGoesOnWithTheJobThatADeadWorkerHeld) {
    const TempDir dir;
    // Printing into a pipe that has no reader kills the worker in the middle of its first job.
    const Outcome outcome = shell(dir.path(), R"(
        job_queue data resize upload notify
        mkfifo pipe; exec 3<>pipe 4>pipe 3<&-
        env --default-signal=PIPE job_queue data >&4 || true
        larder data LRANGE running 0 -1
        job_queue data)");
    EXPECT_EQ(outcome.output, "resize\ndoing resize\ndoing upload\ndoing notify\n3 done in all\n");
}

TEST(Examples, WorkerProcessesDoEachJobOnceThoughOneOfThemDies) {
    const TempDir dir;
    const Outcome outcome = shell(dir.path(), R"(
        workers data add held
        mkfifo pipe; exec 3<>pipe 4>pipe 3<&-
        env --default-signal=PIPE workers data work ada >&4 || true
        workers data add $(seq 150)
        for name in ada grace edsger; do workers data work $name >$name & done
        workers data add $(seq 151 300)
        wait
        workers data work late >late
        head -1 ada
        cut -d ' ' -f 3 ada grace edsger late | sort | uniq -u | wc -l
        larder data GET done
        larder data DBSIZE)");
    EXPECT_EQ(outcome.output, "ada does held\n301\n301\n1\n");
}

TEST(Examples, TheCrashTestBalancesItsBooks) {
    const Outcome outcome = harness::run({harness::program("crash_test")});
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.output, testing::ContainsRegex("after each of [0-9]{2,} power cuts"));
}

}  // namespace
}  // namespace larder::test
