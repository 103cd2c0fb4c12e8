// Snapshots beside writers, and a store that runs for a long time.
#include <fmt/core.h>

#include <csignal>

#include "larder/testing.h"
#include "persistence/api/database_factory.h"
#include "persistence/generations/new_store.h"
#include "persistence/system/simulation/simulated_machine.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

void settle(SimulatedDisk& disk) {
    while (disk.step()) {
    }
}

TEST(Background, SnapshotsStartByThemselvesAndKeepDiskUseBounded) {
    SimulatedDisk disk(1);
    Database db = disk.open("data", {.sync = SyncMode::no, .snapshot_after_log_bytes = 10'000});
    for (int i = 0; i < 10'000; ++i) {
        db.set(std::to_string(i % 50), fmt::format("{:050}", i));
        disk.advance(10ms);
        disk.step();
        ASSERT_LT(db.statistics().log_bytes, 15'000U);
    }
    db.close();
    const TempDir real;
    disk.copy_out("data", real / "copy");
    EXPECT_LE(names_in(real / "copy").size(), 5U);
    EXPECT_EQ(data_of(real / "copy").size(), 50U);
}

TEST(Background, DataThatCompressesWellIsNotSavedMoreOften) {
    SimulatedDisk disk(1);
    Database db = disk.open("data", {.sync = SyncMode::no, .snapshot_after_log_bytes = 1000});
    const auto write = [&](int count) {
        for (int i = 0; i < count; ++i) db.set(std::to_string(i), std::string(1000, 'v'));
        disk.advance(1s);
        settle(disk);
        return db.statistics().log_bytes;
    };
    EXPECT_LT(write(100), 1000U);
    EXPECT_GT(write(80), 80'000U);
    EXPECT_LT(write(30), 1000U);
}

TEST(Background, AProgramThatNeverStaysOpenStillGetsSnapshots) {
    SimulatedDisk disk(1);
    for (int i = 0; i < 20; ++i)
        disk.open("data", {.snapshot_after_log_bytes = 1000}).set("k", std::string(300, 'v'));
    EXPECT_LT(disk.open("data").statistics().log_bytes, 1500U);
}

TEST(Background, PersistDoesNotReviveAKeyThatExpiredUnnoticed) {
    SimulatedDisk disk(1);
    Database db = disk.open("data");
    db.set("a", "1", 1s);
    disk.advance(2s);
    EXPECT_FALSE(db.persist("a"));
    disk.power_loss();
    EXPECT_EQ(disk.open("data").dbsize(), 0);
}

TEST(Background, BgsaveShowsTheMomentOfTheCommandEvenInsideATransaction) {
    SimulatedDisk disk(1);
    Database db = disk.open("data");
    EXPECT_EQ(ask(db, "LASTSAVE"), "0");
    db.rpush("l", "a");
    EXPECT_EQ(ask(db, "BGSAVE"), "+Background saving started");
    EXPECT_EQ(ask(db, "BGSAVE"), "-ERR Background save already in progress");
    db.rpush("l", "b");
    settle(disk);
    EXPECT_EQ(db.command("LASTSAVE").integer, std::chrono::system_clock::to_time_t(disk.now()));

    run_all(db, {"MULTI", "RPUSH m a", "BGSAVE", "RPUSH m b"});
    EXPECT_EQ(ask(db, "EXEC"), "[1, +Background saving scheduled, 2]");
    settle(disk);
    const TempDir real;
    disk.copy_out("data", real / "copy");
    const auto dump = [&](const char* name) {
        return harness::run({harness::program("kvcheck"), "dump", real / "copy" / name}).output;
    };
    EXPECT_THAT(dump("000002.snap"), HasSubstr(R"("value":["a"])"));
    EXPECT_THAT(dump("000004.snap"), Not(HasSubstr(R"("value":["a"])")));
    EXPECT_EQ(data_of(real / "copy").at("0/m"), R"(list expiry=-1 "a" "b")");
}

TEST(Background, AFailedSnapshotIsReportedAndTriedAgainWithBackOff) {
    std::vector<int64_t> tries;
    const auto machine = std::make_shared<persistence::SimulatedMachine>(1);
    const auto env = std::make_shared<HookedEnv>(machine->start_process());
    Database db = DatabaseFactory::open(env, "/data", {});
    db.set("a", "1");
    env->set_hook([&](const std::string& call) {
        if (!call.starts_with("sync") || !call.ends_with(".snap.tmp") || tries.size() == 4)
            return true;
        tries.push_back(machine->now_ms() / 1000 % 1000);
        throw Error(ErrorCode::io, "injected");
    });
    db.start_snapshot();
    while (machine->step()) {
    }
    EXPECT_EQ(db.statistics().snapshot_error, "injected");
    EXPECT_THAT(ask(db, "INFO persistence"), HasSubstr("rdb_last_bgsave_status:err"));
    EXPECT_THAT(env->open_directory("/data")->list(), Not(testing::Contains(HasSubstr(".tmp"))));
    for (int tick = 0; tick < 200; ++tick) {
        machine->advance(100);
        while (machine->step()) {
        }
    }
    EXPECT_THAT(tries, ElementsAre(0, 1, 3, 7));
    EXPECT_EQ(db.statistics().snapshot_error, "");
    EXPECT_GT(db.statistics().snapshot_bytes, 0U);
}

TEST(Background, OverwritingEveryKeyMidSnapshotHoldsNoOldValuesBack) {
    int blocks_written = 0;
    const auto machine = std::make_shared<persistence::SimulatedMachine>(1, 4096);
    const auto env = std::make_shared<HookedEnv>(machine->start_process());
    Database db =
        DatabaseFactory::open(env, "/data", {.sync = SyncMode::no, .snapshot_after_log_bytes = 0});
    const auto overwrite_all = [&](char letter) {
        for (int i = 0; i < 3000; ++i) db.set(std::to_string(i), std::string(5000, letter));
    };
    overwrite_all('a');
    const uint64_t memory = db.statistics().memory_bytes;
    db.start_snapshot();
    env->set_hook([&](const std::string& call) {
        return blocks_written += call == "write 000002.snap.tmp" ? 1 : 0, true;
    });
    // The background never gets a step, so the writer has to drain the queue itself.
    overwrite_all('b');
    EXPECT_EQ(db.statistics().memory_bytes, memory);
    EXPECT_GE(blocks_written, 10) << "of 15, so at most five are queued";
}

TEST(Background, ABackupIsAStoreOfItsOwn) {
    const TempDir dir;
    Database db = Database::open_in_memory();
    run_all(db, every_encoding());
    EXPECT_EQ(thrown_by([&] { db.snapshot(); }).code(), ErrorCode::unsupported);
    db.backup(dir / "a/b");
    EXPECT_THAT(thrown_by([&] { db.backup(dir / "a/b"); }).what(), HasSubstr("already holds data"));
    Database::open(dir / "a/b", {.read_only = true}).backup(dir / "second");
    Database::open(dir / "second").set("more", "1");
    EXPECT_EQ(data_of(dir / "second").size(), every_encoding().size() + 1);
}

TEST(Background, ABackupThatFailsAtAnyCallLeavesNothingThatOpensWrong) {
    for (uint64_t call = 1, is_reached = 1; is_reached == 1; ++call) {
        SimulatedDisk disk(call);
        Database db = disk.open("data");
        run_all(db, every_encoding());
        disk.fail_call(call, DiskFault::io_error);
        try {
            db.backup("copy");
        } catch (const Error&) {
            db.backup("copy");
        }
        is_reached = disk.has_failed() ? 1 : 0;
        disk.fail_call(0, DiskFault::io_error);
        disk.power_loss();
        ASSERT_EQ(disk.open("copy").dbsize(), every_encoding().size()) << call;
    }
}

TEST(Background, ABackupThatIsGivenUpMayStillBeHeldByAWriter) {
    const TempDir dir;
    std::shared_ptr<persistence::SnapshotWriter> held =
        persistence::NewStore(persistence::system_env(), dir / "copy").begin(1, 0);
    EXPECT_FALSE(std::filesystem::exists(dir / "copy"));
    held->write_queued();
    held.reset();
}

TEST(Background, SnapshotsKilledHalfwayLeaveNoTemporaryFile) {
    const TempDir dir;
    Random random(1);
    Database::open(dir.path()).set("big", random_bytes(random, 20 << 20));
    const auto temporary_files = [&] {
        return std::count_if(std::filesystem::directory_iterator(dir.path()), {},
                             [](const Path& file) { return file.string().ends_with(".snap.tmp"); });
    };
    int killed_halfway = 0;
    for (int round = 0; round < 100 && killed_halfway < 10; ++round) {
        harness::Process shell({harness::program("larder"), dir.path()});
        shell.write("PING\n");
        shell.read_line();
        ASSERT_EQ(temporary_files(), 0);
        shell.write("SAVE\n");
        shell.close_input();
        while (temporary_files() == 0 && !shell.has_ended()) {
        }
        shell.signal(SIGKILL);
        shell.wait();
        killed_halfway += static_cast<int>(temporary_files());
    }
    EXPECT_EQ(killed_halfway, 10);
    EXPECT_EQ(Database::open(dir.path()).command({"STRLEN", "big"}).integer, 20 << 20);
    EXPECT_EQ(temporary_files(), 0);
}

void add_large_values(Database& db) {
    for (const char* name : {"SADD", "HSET", "ZADD", "RPUSH"}) {
        Argv words = {name, name};
        for (int i = 0; i < 10'000; ++i) words.push_back(fmt::format("{:040}", i));
        db.command(words);
    }
    for (int i = 0; i < 3000; ++i) db.set(std::to_string(i), "v");
}

TEST(LazyFree, FreesWhatIsLargeInTheBackgroundAndAllOfIt) {
    for (const char* deletion : {"FLUSHALL", "DEL SADD HSET ZADD RPUSH"}) {
        SimulatedDisk disk(1);
        Database db = disk.open("store", {.sync = SyncMode::no});
        const uint64_t empty = db.statistics().memory_bytes;
        add_large_values(db);
        db.snapshot();
        db.close();
        db = disk.open("store", {.sync = SyncMode::no});
        const uint64_t full = db.statistics().memory_bytes;
        ask(db, deletion);
        EXPECT_EQ(ask(db, "EXISTS SADD RPUSH"), "0");
        EXPECT_GT(db.statistics().memory_bytes, full / 4);
        ask(db, "FLUSHALL");
        for (int i = 0; i < 20'000 && db.statistics().memory_bytes > empty; ++i) {
            disk.advance(10ms);
            disk.step();
        }
        EXPECT_EQ(db.statistics().memory_bytes, empty);
    }
}

TEST(LazyFree, KeepsUpWithWritersAndNeverCountsAgainstTheCeiling) {
    SimulatedDisk disk(1);
    Database db = disk.open("store", {.sync = SyncMode::no});
    add_large_values(db);
    const uint64_t full = db.statistics().memory_bytes;
    for (int i = 0; i < 30; ++i) ask(db, "COPY SADD copy REPLACE");
    EXPECT_LT(db.statistics().memory_bytes, full * 2);

    run_all(db, {fmt::format("CONFIG SET maxmemory {}", full / 10), "FLUSHALL"});
    EXPECT_EQ(ask(db, "SET a 1"), "+OK");
}

}  // namespace
}  // namespace larder::test
