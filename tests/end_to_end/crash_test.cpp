// A quick, seeded share of what docs/crash-testing.md reports in full.
#include "tests/support/testing.h"
#include "tools/harness/process.h"

namespace larder::test {
namespace {

void expect_every_promise_holds(harness::Argv words) {
    words.insert(words.begin(), harness::program("kvcrash"));
    words.insert(words.end(), {"--seed", "1"});
    const auto outcome = harness::run(words);
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.errors + outcome.output, StartsWith("Every promise held"));
}

TEST(Kvcrash, SimulatedCrashesAndASweepBreakNoPromise) {
    expect_every_promise_holds({"simulate", "--runs", "200"});
}
TEST(Kvcrash, RealKillsBreakNoPromise) { expect_every_promise_holds({"kill", "--runs", "60"}); }
TEST(Kvcrash, KillsAndStopsAmongSeveralWritersBreakNoPromise) {
    expect_every_promise_holds({"kill", "--runs", "100", "--writers", "3"});
}

TEST(Kvcrash, EvenOneKillHasCommitsToCheck) {
    const auto outcome = harness::run({harness::program("kvcrash"), "kill", "--runs", "1"});
    EXPECT_THAT(outcome.output, testing::ContainsRegex("\n[1-9][0-9]* commits"));
}

}  // namespace
}  // namespace larder::test
