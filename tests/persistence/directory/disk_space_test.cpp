// Real file systems that are full or failing, and stores that give space back.
#include <fmt/core.h>

#include "larder/testing.h"
#include "tests/support/kvcheck.h"
#include "tests/support/volume.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

class FullDisk : public testing::TestWithParam<const char*> {
protected:
    void SetUp() override {
        if (!volume.is_mounted()) GTEST_SKIP() << "cannot mount " << GetParam() << " here";
    }

    static std::string key(size_t index) { return fmt::format("{:070}", index); }

    // Adds keys until the disk has no room for a small one, and returns them.
    Argv grow_until_full(Database& db) {
        Argv keys;
        for (const size_t size : {100'000, 2000}) {
            const Error error = thrown_by([&] {
                for (; keys.size() < 5000; keys.push_back(key(keys.size())))
                    db.set(key(keys.size()), random_bytes(random, size));
            });
            EXPECT_EQ(error.code(), ErrorCode::disk_full);
        }
        volume.fill();
        return keys;
    }

    // Leaves the store as a kill would.
    void crash(Database& db) {
        const Files crashed = files_in(path);
        db.close();
        for (const std::string& name : names_in(path)) fs::remove(path / name);
        for (const auto& [name, bytes] : crashed)
            write_file(path / name, bytes.substr(0, bytes.find_last_not_of('\0') + 1 +
                                                        (name == "MANIFEST" ? 99 : 9)));
    }

    void expect_sound_with(size_t key_count) {
        volume.remount();
        EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
        EXPECT_EQ(data_of(path).size(), key_count);
    }

    Volume volume{GetParam(), 8 << 20};
    Path path = volume.path() / "store";
    Random random{1};
};

TEST_P(FullDisk, FailsTheCommitLetsReadsGoOnAndResumesWhenThereIsRoom) {
    Database db = Database::open(path);
    db.rpush("l", "first");
    volume.fill();
    int64_t size = 1;
    const Error error = thrown_by([&] {
        while (size < 10'000) size = db.rpush("l", std::string(1000, 'v'));
    });
    EXPECT_EQ(error.code(), ErrorCode::disk_full);
    EXPECT_EQ(db.llen("l"), size);
    EXPECT_EQ(thrown_by([&] { db.snapshot(); }).code(), ErrorCode::disk_full);
    EXPECT_THAT(names_in(path), ElementsAre("000001.aol", "MANIFEST"));
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    volume.make_room();
    EXPECT_EQ(db.rpush("l", "last"), size + 1);
    db.snapshot();
    db.close();
    EXPECT_EQ(Database::open(path).llen("l"), size + 1);
}

TEST_P(FullDisk, DoesNotKeepACrashedStoreFromOpening) {
    Database db = Database::open(path);
    db.set("a", "1");
    crash(db);
    volume.fill();
    db = Database::open(path);
    EXPECT_EQ(db.get("a"), "1");
    EXPECT_EQ(thrown_by([&] { db.set("b", "2"); }).code(), ErrorCode::disk_full);
    volume.make_room();
    db.set("c", "3");
    EXPECT_THAT(data_of(path), ElementsAre(testing::Key("0/a"), testing::Key("0/c")));
}

TEST_P(FullDisk, TakesDeletionsAndThenCompacts) {
    Database db = Database::open(path, {.sync = SyncMode::no});
    Argv keys = grow_until_full(db);
    ASSERT_GT(keys.size(), 50U);
    keys.erase(keys.begin(), keys.begin() + 3);
    // One opening for each step, as from a shell, with another program taking what it can.
    for (const std::span<const std::string> some :
         {std::span(keys).first(20), std::span(keys).subspan(20)}) {
        db.close();
        volume.fill();
        db = Database::open(path, {.snapshot_after_log_bytes = 0});
        EXPECT_EQ(db.del(some), some.size());
        EXPECT_EQ(thrown_by([&] { db.set("new", std::string(100'000, 'v')); }).code(),
                  ErrorCode::disk_full);
    }
    volume.fill();
    db.compact();
    db.set("new", random_bytes(random, 4 << 20));
    db.close();
    expect_sound_with(4);
}

TEST_P(FullDisk, HasAWayOutAfterACrashWithMoreUnsyncedThanWouldFitTwice) {
    Database db = Database::open(path, {.sync = SyncMode::no});
    Argv keys;
    for (; keys.size() < 50; keys.push_back(key(keys.size())))
        db.set(key(keys.size()), random_bytes(random, 100'000));
    crash(db);
    volume.fill();
    db = Database::open(path);
    EXPECT_EQ(db.del(std::span<const std::string>(keys).subspan(1)), 49);
    db.compact();
    db.close();
    expect_sound_with(1);
}

TEST_P(FullDisk, TakesAFlushAfterDeletionsHaveUsedUpTheirShare) {
    Database db = Database::open(path, {.sync = SyncMode::no, .snapshot_after_log_bytes = 0});
    db.rpush("queue", Argv(100'000, "job"));
    grow_until_full(db);
    const auto repeat_until_refused = [&](const std::function<void(int)>& write) {
        int count = 0;
        const Error error = thrown_by([&] {
            for (; count < 100'000; ++count) write(count);
        });
        EXPECT_EQ(error.code(), ErrorCode::disk_full);
        return count;
    };
    EXPECT_LT(repeat_until_refused([&](int i) { db.expire("queue", 1h + i * 1s); }), 3000);
    EXPECT_GT(repeat_until_refused([&](int /*i*/) { db.lpop("queue"); }), 5000);
    EXPECT_EQ(thrown_by([&] { db.compact(); }).code(), ErrorCode::disk_full);
    run_all(db, {"FLUSHALL", "COMPACT", "SET new 1"});
    db.close();
    expect_sound_with(1);
}

TEST_P(FullDisk, CompactsInTheSpaceOfTheEarlierGenerations) {
    Database db = Database::open(path);
    for (int i = 0; i < 2; ++i) {
        db.set("k", random_bytes(random, 1 << 20));
        db.snapshot();
    }
    volume.fill();
    db.compact();
    EXPECT_EQ(names_in(path).size(), 3U);
    db.close();
    expect_sound_with(1);
}

TEST_P(FullDisk, WithOneGenerationMakesRoomByItself) {
    Database db = Database::open(path, {.sync = SyncMode::no, .keep_generations = 1});
    const Argv keys = grow_until_full(db);
    db.del(std::span<const std::string>(keys).subspan(1));
    volume.fill();
    wait_until([&] {
        return db.statistics().snapshot_bytes > 0 && !db.statistics().snapshot_in_progress;
    });
    db.set("new", random_bytes(random, 4 << 20));
    db.close();
    expect_sound_with(2);
}

TEST_P(FullDisk, GetsBackTheSpaceOfARefusedWrite) {
    Database db = Database::open(path);
    db.set("small", "1");
    const uint64_t before = volume.free_bytes();
    EXPECT_EQ(thrown_by([&] { db.set("large", std::string(12 << 20, 'v')); }).code(),
              ErrorCode::disk_full);
    EXPECT_GT(volume.free_bytes() + (100 << 10), before);
}

INSTANTIATE_TEST_SUITE_P(Real, FullDisk, testing::Values("tmpfs", "ext4", "xfs"),
                         [](const auto& test) { return std::string(test.param); });

// The device runs out of room under ext4, as a thin volume can, so that writing back data fails.
TEST(FailingDisk, ACommitAfterAFailedSyncAndAReopeningOutlastsARemount) {
    Volume pool("tmpfs", 40 << 20);
    if (!pool.is_mounted()) GTEST_SKIP() << "cannot mount here";
    Volume volume("ext4", 8 << 20, pool.path());
    // The image has room for all of its metadata, and holes for its free blocks.
    if (!volume.is_mounted() || shell(volume.path(), fmt::format("fallocate -l 24M '{}'; fstrim .",
                                                                 volume.image().string()))
                                        .status != 0) {
        GTEST_SKIP() << "cannot mount an ext4 image that can discard";
    }
    const Path path = volume.path() / "store";
    Random random(1);
    {
        Database db = Database::open(path);
        db.set("first", "1");
        volume.free_bytes();
        pool.fill();
        EXPECT_TRUE(thrown_by([&] {
                        db.set("doubtful", random_bytes(random, 200'000));
                    }).outcome_unknown());
        pool.make_room();
    }
    if (shell(volume.path(), "touch probe").status != 0)
        GTEST_SKIP() << "ext4 did not survive the fault";
    Database::open(path).set("later", "1");
    const DataSet served = data_of(path);
    volume.remount();
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    EXPECT_EQ(difference(data_of(path), served), "");
    EXPECT_TRUE(served.contains("0/first") && served.contains("0/later"));
}

class Shrinking : public testing::Test {
protected:
    void load(const Options& options) {
        db = disk.open("data", options);
        for (int i = 0; i < 60; ++i) db->set(std::to_string(i), random_bytes(random, 100'000));
        db->snapshot();
    }

    void delete_keys(int from, int to) {
        for (int i = from; i < to; ++i) db->del(std::to_string(i));
    }

    void pass(std::chrono::milliseconds time) {
        for (int tick = 0; tick < 50; ++tick) {
            disk.advance(time / 50);
            while (disk.step()) {
            }
        }
    }

    uint64_t megabytes_on_disk() {
        fs::remove_all(copy);
        disk.copy_out("data", copy);
        uint64_t bytes = 0;
        for (const Path& file : fs::directory_iterator(copy)) bytes += fs::file_size(file);
        return bytes / 1'000'000;
    }

    Random random{1};
    SimulatedDisk disk{1};
    std::optional<Database> db;
    TempDir dir;
    Path copy = dir / "copy";
};

TEST_F(Shrinking, CompactDropsTheHistoryAndKeepsTheSetting) {
    load({.keep_generations = 3, .snapshot_after_log_bytes = 0});
    delete_keys(1, 60);
    pass(5s);
    EXPECT_EQ(megabytes_on_disk(), 12U);
    EXPECT_EQ(ask(*db, "COMPACT"), "+OK");
    EXPECT_EQ(megabytes_on_disk(), 0U);
    EXPECT_EQ(data_of(copy).size(), 1U);
    EXPECT_EQ(verdict_on(copy).manifest.value().keep_generations, 3U);
    run_all(*db, {"MULTI"});
    EXPECT_THAT(ask(*db, "COMPACT"), HasSubstr("not allowed inside a transaction"));
    EXPECT_EQ(thrown_by([&] { disk.open("data", {.read_only = true}).compact(); }).code(),
              ErrorCode::read_only);
    EXPECT_EQ(thrown_by([&] { Database::open_in_memory().compact(); }).code(),
              ErrorCode::unsupported);
}

TEST_F(Shrinking, HappensByItselfOnceMostOfTheDataIsGone) {
    load({.keep_generations = 1});
    delete_keys(0, 20);
    pass(5s);
    EXPECT_EQ(megabytes_on_disk(), 6U);
    delete_keys(20, 59);
    pass(5s);
    EXPECT_EQ(megabytes_on_disk(), 0U);
    EXPECT_EQ(data_of(copy).size(), 1U);
}

TEST_F(Shrinking, HappensOnClosingEvenIfNoOneOpeningDeletedMuch) {
    load({.keep_generations = 1});
    for (int from = 0; from < 40; from += 10) {
        db.reset();
        db = disk.open("data");
        delete_keys(from, from + 10);
    }
    db.reset();
    EXPECT_EQ(megabytes_on_disk(), 2U);
}

TEST_F(Shrinking, LeavesADayToUndoTheDeletion) {
    load({});
    for (int i = 0; i < 4; ++i) {
        i == 0 ? run_all(*db, {"FLUSHALL"}) : run_all(*db, {"INCR n"});
        pass(5h);
    }
    EXPECT_EQ(megabytes_on_disk(), 6U);
    EXPECT_THAT(kvcheck({"replay", copy, "--until-seq", "60", "--into", dir / "undone"}).output,
                HasSubstr("60 keys"));
    pass(5h);
    EXPECT_EQ(megabytes_on_disk(), 0U);
}

TEST_F(Shrinking, ASecondDeletionDoesNotCutThatDayShort) {
    db = disk.open("data");
    run_all(*db, {"INCR n", "SAVE", "INCR n", "SAVE"});
    for (const size_t size : {20'000'000, 5'000'000}) {
        db->set("k", random_bytes(random, size));
        pass(5s);
        db->del("k");
        pass(5s);
    }
    EXPECT_EQ(megabytes_on_disk(), 25U);
    pass(25h);
    EXPECT_EQ(megabytes_on_disk(), 5U);
}

}  // namespace
}  // namespace larder::test
