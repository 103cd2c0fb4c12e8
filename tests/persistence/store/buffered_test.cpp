// SyncMode::buffered, and Database::sync().
#include <atomic>

#include "larder/testing.h"
#include "persistence/api/database_factory.h"
#include "persistence/log/log_buffer.h"
#include "tests/support/command_generator.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

constexpr Options kBuffered = {.sync = SyncMode::buffered};

class Buffered : public testing::Test {
protected:
    void pass(std::chrono::milliseconds time) {
        disk.advance(time);
        while (disk.step()) {
        }
    }

    std::int64_t counter_in_files() {
        return std::stoll(disk.open("data", {.read_only = true}).get("n").value_or("0"));
    }

    // The first write after opening is never buffered, since it has to make room in the file.
    void open_and_count_to(int last, const Options& options = kBuffered) {
        db = disk.open("data", options);
        for (int i = 0; i < last; ++i) db->incr("n");
    }

    SimulatedDisk disk{1};
    std::optional<Database> db;
};

TEST_F(Buffered, ACommitIsWrittenWithinTenMillisecondsAndSyncedWithinASecond) {
    open_and_count_to(5);
    EXPECT_EQ(counter_in_files(), 1);
    for (int count = 5; count < 9; ++count) {
        pass(10ms);
        EXPECT_EQ(counter_in_files(), count);
        db->incr("n");
    }
    pass(900ms);
    disk.power_loss();
    EXPECT_EQ(counter_in_files(), 9);
}

TEST_F(Buffered, SyncMakesEverythingDurableInEveryMode) {
    std::int64_t count = 0;
    for (const SyncMode mode :
         {SyncMode::always, SyncMode::everysec, SyncMode::no, SyncMode::buffered}) {
        open_and_count_to(50, {.sync = mode});
        db->sync();
        disk.power_loss();
        EXPECT_EQ(counter_in_files(), count += 50);
    }
    disk.open("data", {.read_only = true}).sync();
    Database::open_in_memory(kBuffered).sync();
}

TEST_F(Buffered, ClosingASnapshotAndASwitchToAlwaysEachMakeTheBufferDurable) {
    const std::vector<std::function<void()>> endings = {
        [&] { db->close(); }, [&] { db->snapshot(); },
        [&] { ask(*db, "CONFIG SET appendfsync always"); }};
    std::int64_t count = 0;
    for (const auto& end : endings) {
        open_and_count_to(7);
        end();
        disk.power_loss();
        EXPECT_EQ(counter_in_files(), count += 7);
    }
}

TEST_F(Buffered, ConfigSetTurnsItOn) {
    open_and_count_to(1, {});
    EXPECT_EQ(ask(*db, "CONFIG SET appendfsync buffered"), "+OK");
    EXPECT_THAT(ask(*db, "CONFIG GET appendfsync"), HasSubstr("buffered"));
    db->incr("n");
    EXPECT_EQ(counter_in_files(), 1);
    pass(10ms);
    EXPECT_EQ(counter_in_files(), 2);
}

TEST_F(Buffered, AWriterThatOutrunsTheBufferWritesItItself) {
    constexpr std::size_t kValueSize = 10'000;
    open_and_count_to(1);
    for (std::int64_t count = 2; count < 800; ++count) {
        db->transaction([&](Transaction& tx) {
            tx.incr("n");
            tx.set("large", std::string(kValueSize, 'v'));
        });
        if (count % 110 != 0) continue;
        EXPECT_LE(count - counter_in_files(), persistence::LogBuffer::kMostBytes / kValueSize);
    }
}

TEST_F(Buffered, AWriteErrorReachesTheNextWriteOrSyncAndLosesNothing) {
    const std::vector<std::function<void()>> calls = {[&] { db->incr("n"); }, [&] { db->sync(); }};
    std::int64_t count = 0;
    for (const auto& call : calls) {
        for (const DiskFault fault : {DiskFault::io_error, DiskFault::disk_full}) {
            open_and_count_to(3);
            db->set("passing", "v", 1ms);
            disk.fail_call(1, fault);
            pass(10ms);
            // Reclaiming the key is a write too, but must not use up the report.
            EXPECT_EQ(db->get("passing"), std::nullopt);
            pass(200ms);
            EXPECT_EQ(thrown_by(call).code(),
                      fault == DiskFault::io_error ? ErrorCode::io : ErrorCode::disk_full);
            EXPECT_EQ(db->incr("n"), count += 4);
            db->sync();
            disk.power_loss();
            EXPECT_EQ(counter_in_files(), count);
        }
    }
}

TEST_F(Buffered, ASharedStoreWritesEachCommitAtOnce) {
    open_and_count_to(5, {.sync = SyncMode::buffered, .shared = true});
    EXPECT_EQ(disk.open("data", {.shared = true}).get("n"), "5");
}

class BufferedOnFiles : public testing::Test {
protected:
    TempDir dir;
    Path path = dir / "store";
};

TEST_F(BufferedOnFiles, ALongTransactionDoesNotHoldBackEarlierCommits) {
    Database db = Database::open(path, kBuffered);
    for (int i = 0; i < 1000; ++i) db.incr("n");
    db.transaction([&](Transaction&) {
        wait_until([&] { return Database::open(path, {.read_only = true}).get("n") == "1000"; });
    });
    db.transaction([&](Transaction&) {
        EXPECT_EQ(thrown_by([&] { db.sync(); }).code(), ErrorCode::bad_argument);
    });
}

TEST_F(BufferedOnFiles, WhileWritingFailsCommitsAreRefusedAndThoseAcknowledgedAreKept) {
    std::atomic<bool> is_failing = false;
    const auto env = std::make_shared<HookedEnv>();
    env->set_hook([&](const std::string& call) {
        if (is_failing && call.starts_with("write")) throw Error(ErrorCode::io, "injected");
        return true;
    });
    Database db = DatabaseFactory::open(env, path, kBuffered);
    std::int64_t acknowledged = db.incr("n");
    is_failing = true;
    const auto count_on = [&] {
        for (;;) acknowledged = db.incr("n");
    };
    EXPECT_EQ(thrown_by(count_on).code(), ErrorCode::io);
    for (int i = 0; i < 5; ++i) EXPECT_EQ(thrown_by([&] { db.incr("n"); }).code(), ErrorCode::io);
    EXPECT_EQ(thrown_by([&] { db.sync(); }).code(), ErrorCode::io);
    EXPECT_GT(acknowledged, 1);
    is_failing = false;
    db.close();
    EXPECT_EQ(Database::open(path).get("n"), std::to_string(acknowledged));
}

// As on ZFS, where nothing can be set aside, and so the disk fills up under buffered commits.
TEST_F(BufferedOnFiles, DeletingAndCompactingCanUseTheReserveForCommitsThatAreStuck) {
    for (const char* way_out : {"DEL n", "COMPACT"}) {
        std::atomic<bool> is_full = false;
        const auto env = std::make_shared<HookedEnv>();
        env->set_hook([&](const std::string& call) {
            if (call.ends_with("RESERVE") && !call.starts_with("open")) is_full = false;
            if (is_full && call.starts_with("write")) throw Error(ErrorCode::disk_full, "injected");
            return true;
        });
        Database db = DatabaseFactory::open(env, dir / way_out, kBuffered);
        db.set("n", "1");
        db.sync();
        is_full = true;
        db.set("stuck", "1");
        EXPECT_EQ(thrown_by([&] { db.sync(); }).code(), ErrorCode::disk_full);
        std::this_thread::sleep_for(150ms);
        EXPECT_THAT(ask(db, way_out), Not(StartsWith("-")));
        EXPECT_EQ(Database::open(dir / way_out, {.read_only = true}).get("stuck"), "1");
    }
}

TEST_F(BufferedOnFiles, SyncFailsOnceTheLogIsKnownToBeGone) {
    Database db = Database::open(path, kBuffered);
    db.set("a", "1");
    std::filesystem::remove(path / "000001.aol");
    wait_until([&] { return !db.statistics().write_error.empty(); });
    EXPECT_EQ(thrown_by([&] { db.sync(); }).code(), ErrorCode::io);
    db.compact();
    db.sync();
}

TEST_F(BufferedOnFiles, ThreadsThatWriteSyncAndSnapshotLeaveTheFilesEqualToMemory) {
    Database db = Database::open(path, {.sync = SyncMode::buffered,
                                        .snapshot_after_log_bytes = 20'000,
                                        .encodings = kSmallLimits});
    on_threads(4, [&](int thread) {
        CommandGenerator generator(thread);
        for (int i = 0; i < 3000; ++i) {
            ask(db, generator.next_on_data());
            if (i % 400 == thread) db.sync();
            if (i % 700 == thread) db.start_snapshot();
        }
    });
    db.backup(dir / "memory");
    db.close();
    EXPECT_EQ(difference(data_of(path), data_of(dir / "memory")), "");
    EXPECT_THAT(verdict_on(path).problems, IsEmpty());
}

}  // namespace
}  // namespace larder::test
