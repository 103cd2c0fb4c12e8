// Background work happens once for a shared store. The simulated machine makes the counts exact.
#include <deque>

#include "persistence/api/database_factory.h"
#include "persistence/system/simulation/simulated_machine.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

class BackgroundOnce : public testing::Test {
protected:
    void open(int count, Options options) {
        options.shared = true;
        for (int i = 0; i < count; ++i) {
            const auto env =
                std::make_shared<HookedEnv>(processes.emplace_back(machine->start_process()));
            env->set_hook([this](const std::string& call) { return calls.push_back(call), true; });
            handles.push_back(DatabaseFactory::open(env, "data", options));
            pass(130);  // So that their timers differ.
        }
    }

    void pass(int64_t ms) {
        for (; ms > 0; ms -= 10) {
            machine->advance(10);
            while (machine->step()) {
            }
        }
    }

    int64_t count_of(const std::string& pattern) const {
        const testing::Matcher<std::string> matcher = testing::MatchesRegex(pattern);
        return std::ranges::count_if(calls,
                                     [&](const auto& call) { return matcher.Matches(call); });
    }

    std::shared_ptr<persistence::SimulatedMachine> machine =
        std::make_shared<persistence::SimulatedMachine>(1);
    Argv calls;
    std::vector<std::shared_ptr<persistence::Env>> processes;
    std::deque<Database> handles;
};

TEST_F(BackgroundOnce, FourWritersSyncOnceASecond) {
    open(4, {.sync = SyncMode::everysec});
    handles[0].incr("n");
    calls.clear();
    for (int i = 0; i < 1000; ++i) {
        handles[i % 4].incr("n");
        pass(10);
    }
    EXPECT_THAT(count_of("sync .*aol"), AllOf(testing::Ge(9), testing::Le(11)));
}

TEST_F(BackgroundOnce, IdleWritersMarkTheLastSyncOnceWithNoSyncInTheirTurn) {
    open(2, {.sync = SyncMode::always});
    for (Database& db : handles) db.set("k", "damaged here");
    calls.clear();
    pass(10'000);
    EXPECT_EQ(count_of("write .*"), 1);
    EXPECT_EQ(count_of(".*sync .*"), 0);

    machine->crash(DiskFault::kill);
    const auto process = machine->start_process();
    const auto log = process->open("data/000001.aol", persistence::OpenMode::update);
    log->write(log->read_start(log->size()).rfind("damaged here"), "D");
    EXPECT_EQ(thrown_by([&] { DatabaseFactory::open(process, "data", {}); }).code(),
              ErrorCode::damaged);
}

TEST_F(BackgroundOnce, AReaderSyncsForAWriterThatHasDied) {
    open(2, {.sync = SyncMode::everysec});
    handles[0].set("k", "v");
    machine->kill(*processes[0]);
    pass(2100);
    machine->crash(DiskFault::power_loss);
    EXPECT_EQ(DatabaseFactory::open(machine->start_process(), "data", {}).get("k"), "v");
    EXPECT_EQ(count_of("sync .*aol"), 2);  // The first was for the log's size.
}

TEST_F(BackgroundOnce, FourWritersTakeOneSnapshotForEachStretchOfLog) {
    open(4, {.sync = SyncMode::no, .snapshot_after_log_bytes = 100'000});
    for (int i = 0; i < 550; ++i) {
        handles[i % 4].set("k", std::string(970, 'v'));
        pass(10);
    }
    EXPECT_EQ(count_of("create .*snap.tmp"), 5);
    EXPECT_EQ(count_of("rename .*snap"), 5);
}

TEST_F(BackgroundOnce, AMassDeletionCallsForNoMoreSnapshotsThanWithOneWriter) {
    open(4, {.sync = SyncMode::no, .keep_generations = 1});
    for (int i = 0; i < 60; ++i) handles[i % 4].set(std::to_string(i), std::string(100'000, 'v'));
    handles[0].command({"FLUSHALL"});
    for (int i = 0; i < 100; ++i) {
        handles[i % 4].incr("n");
        pass(100);
    }
    EXPECT_EQ(count_of("rename .*snap"), 1);
}

TEST_F(BackgroundOnce, AnotherTakesOverTheSnapshotsOfOneThatHasBeenStoppedForLong) {
    open(2, {.sync = SyncMode::no, .snapshot_after_log_bytes = 1000});
    handles[0].incr("n");
    ASSERT_TRUE(handles[0].start_snapshot());
    machine->set_stopped(*processes[0], true);
    handles[1].set("k", std::string(2000, 'v'));
    pass(5000);
    EXPECT_EQ(count_of("rename .*snap"), 0);
    pass(6000);
    EXPECT_EQ(count_of("rename .*snap"), 1);
    machine->set_stopped(*processes[0], false);
    pass(1000);
    EXPECT_EQ(count_of("rename .*snap"), 1);
    EXPECT_EQ(handles[0].statistics().snapshot_error, "");
}

// The next to open the log would hear nothing of the failure, and its own syncs would succeed.
TEST_F(BackgroundOnce, ALogIsNotTrustedAfterAProcessHasDiedInItsSync) {
    open(2, {.sync = SyncMode::always});
    handles[0].set("first", "1");
    machine->kill_caller_at(DiskFault::io_error);
    machine->fail_call(2, DiskFault::io_error);
    EXPECT_THROW(handles[0].set("unknown", "1"), Error);
    ASSERT_EQ(calls.back(), "sync 000001.aol");
    handles[1].set("acknowledged", "1");
    EXPECT_EQ(calls.back(), "sync 000002.aol");
    machine->crash(DiskFault::power_loss);
    EXPECT_EQ(DatabaseFactory::open(machine->start_process(), "data", {}).dbsize(), 3);
}

}  // namespace
}  // namespace larder::test
