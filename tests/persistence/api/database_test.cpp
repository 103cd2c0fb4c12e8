// The public API, on real files.
#include <fmt/core.h>

#include <thread>

#include "larder/testing.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

class DatabaseTest : public testing::Test {
protected:
    Database open(const Options& options = {}) { return Database::open(path, options); }
    ErrorCode code_of_open(const Options& options = {}) {
        return thrown_by([&] { open(options); }).code();
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(DatabaseTest, RepliesAreTyped) {
    Database db = open();
    EXPECT_EQ(db.command({"ZADD", "z", "1.5", "m"}).integer, 1);
    EXPECT_EQ(db.command({"ZSCORE", "z", "m"}).number, 1.5);
    EXPECT_EQ(db.command({"GET", "none"}).type, Reply::Type::null);
    EXPECT_EQ(db.command({"SMEMBERS", "none"}).type, Reply::Type::set);
    EXPECT_EQ(db.command({"HGETALL", "none"}).type, Reply::Type::map);
    EXPECT_EQ(thrown_by([&] { db.command({"GET", "z"}); }).code(), ErrorCode::wrong_type);
    EXPECT_EQ(thrown_by([&] { db.command({"NOPE"}); }).code(), ErrorCode::bad_argument);
    EXPECT_EQ(thrown_by([&] { db.command(Argv{}); }).code(), ErrorCode::bad_argument);
    db.command({"SET", std::string_view(), std::string_view()});
    EXPECT_EQ(ask(db, "GET ''"), "\"\"");
    db.close();
    EXPECT_STREQ(thrown_by([&] { db.snapshot(); }).what(), "the database is closed");
    EXPECT_EQ(thrown_by([&] { db.get("k"); }).code(), ErrorCode::closed);
}

TEST_F(DatabaseTest, ASnapshotKeepsEncodingsWhateverTheLimitsNow) {
    Database db = open();
    run_all(db, every_encoding());
    run_all(db, {"SADD shrunk 1 x", "SREM shrunk x", "SAVE"});
    db.close();
    db = open({.encodings = {0, 0, 0, 0, 0, 0}});
    for (const auto& [key, encoding] :
         std::map<std::string, std::string>{{"int", "int"},
                                            {"embstr", "embstr"},
                                            {"raw", "raw"},
                                            {"quicklist", "quicklist"},
                                            {"intset", "intset"},
                                            {"set", "hashtable"},
                                            {"shrunk", "hashtable"},
                                            {"small_hash", "ziplist"},
                                            {"hash", "hashtable"},
                                            {"small_zset", "ziplist"},
                                            {"skiplist", "skiplist"}}) {
        EXPECT_EQ(db.command({"OBJECT", "ENCODING", key}).string, encoding);
    }
}

TEST_F(DatabaseTest, LargeValuesAndCollectionsSpanBlocks) {
    Random random(1);
    Database db = open({.sync = SyncMode::no});
    db.command(Argv{"SET", random_bytes(random, 1 << 20), random_bytes(random, 3 << 20)});
    for (int i = 0; i < 25'000; ++i) {
        const std::string member = fmt::format("{:090}", i);
        db.command({"SADD", "set", member});
        db.command({"HSET", "hash", member, "v"});
        db.command({"ZADD", "zset", std::to_string(i % 100), member});
        db.command({"LPUSH", "list", member});
    }
    run_all(db, {"PEXPIREAT zset 4102444800000", "SELECT 15", "SET last 1"});
    const DataSet from_log = data_of(path);
    db.snapshot();
    EXPECT_EQ(from_log.size(), 6U);
    EXPECT_EQ(difference(data_of(path), from_log), "");
}

TEST_F(DatabaseTest, KeysAndValuesAroundTheEdgesOfAnEntrysHeaderKeepTheirBytes) {
    Random random(1);
    Database db = open({.sync = SyncMode::no});
    for (const size_t key_size : {1, 253, 254, 255, 256, 257, 70'000}) {
        for (const size_t value_size : {0, 1, 1023, 1024, 1025, 2048}) {
            const std::string key = random_bytes(random, key_size);
            const std::string value = random_bytes(random, value_size);
            db.set(key, value);
            ASSERT_EQ(db.get(key), value);
            db.expire(key, std::chrono::hours(1));
            ASSERT_EQ(db.get(key), value);
            ASSERT_GT(db.ttl(key), std::chrono::minutes(30));
            db.del(key);
            db.rpush(key, value);
            ASSERT_EQ(db.command({"RANDOMKEY"}).string, key);
            ASSERT_EQ(db.lpop(key), value);
        }
    }
}

TEST_F(DatabaseTest, ReplayLetsNoKeyExpire) {
    Database db = open();
    run_all(db, {"SET a 10 PX 1500", "SAVE", "INCR a", "PERSIST a", "SET b 1 PX 1500", "INCR b"});
    db.close();
    std::this_thread::sleep_for(std::chrono::milliseconds(1600));
    db = open();
    EXPECT_EQ(ask(db, "GET a"), "\"11\"");
    EXPECT_EQ(ask(db, "GET b"), "nil");
    EXPECT_EQ(ask(db, "DBSIZE"), "1") << "a read reclaims the expired key that it meets";
}

TEST_F(DatabaseTest, ASecondWriterIsRefusedAndTheFirstKeepsItsLock) {
    Database first = open();
    EXPECT_EQ(code_of_open(), ErrorCode::locked);
    read_file(path / "LOCK");  // Closing any descriptor of a file drops a POSIX lock on it.
    const harness::Outcome other =
        harness::run({harness::program("larder"), path, "SET", "a", "1"});
    EXPECT_EQ(other.status, 1);
    EXPECT_THAT(other.errors, HasSubstr("locked by another writer"));
    first.close();
    EXPECT_NO_THROW(open());
}

TEST_F(DatabaseTest, AFailedOpenLeavesNoDescriptorOrLock) {
    open().command({"SET", "a", "1"});
    const std::string manifest = read_file(path / "MANIFEST");
    write_file(path / "MANIFEST", "");
    const auto descriptor_count = [] {
        return std::distance(fs::directory_iterator("/proc/self/fd"), {});
    };
    const auto before = descriptor_count();
    EXPECT_EQ(code_of_open(), ErrorCode::damaged);
    EXPECT_EQ(descriptor_count(), before);
    write_file(path / "MANIFEST", manifest);
    EXPECT_NO_THROW(open());
}

TEST_F(DatabaseTest, ReadOnlyWorksBesideAWriterAndChangesNothing) {
    EXPECT_EQ(code_of_open({.read_only = true}), ErrorCode::io);
    EXPECT_FALSE(fs::exists(path));
    Database writer = open();
    run_all(writer, {"SET a 1", "SET old 1 PXAT 1"});
    const Files before = files_in(path);
    Database reader = open({.read_only = true});
    EXPECT_EQ(ask(reader, "GET a"), "\"1\"");
    EXPECT_EQ(ask(reader, "GET old"), "nil");
    EXPECT_EQ(thrown_by([&] { reader.command({"SET", "a", "2"}); }).code(), ErrorCode::read_only);
    EXPECT_EQ(thrown_by([&] { reader.snapshot(); }).code(), ErrorCode::read_only);
    reader.close();
    EXPECT_TRUE(files_in(path) == before);
}

TEST_F(DatabaseTest, KeepsTheGenerationsAskedFor) {
    Database db = open();
    run_all(db, {"INCR n", "SAVE"});
    EXPECT_THAT(names_in(path), ElementsAre("000001.aol", "000002.snap", "000003.aol", "MANIFEST"));
    run_all(db, {"INCR n", "SAVE"});
    EXPECT_THAT(names_in(path),
                ElementsAre("000002.snap", "000003.aol", "000004.snap", "000005.aol", "MANIFEST"));
    run_all(db, {"SAVE", "SAVE"});  // With no write between, they push no history out.
    EXPECT_THAT(names_in(path),
                ElementsAre("000002.snap", "000003.aol", "000005.aol", "000007.snap", "MANIFEST"));
    db.close();
    db = open({.keep_generations = 1});
    run_all(db, {"INCR n", "SAVE"});
    EXPECT_THAT(names_in(path), ElementsAre("000008.snap", "000009.aol", "MANIFEST"));
    EXPECT_EQ(data_of(path).at("0/n"), "string expiry=-1 \"3\"");
    EXPECT_EQ(code_of_open({.keep_generations = 0}), ErrorCode::bad_argument);
}

TEST_F(DatabaseTest, OpeningWithDefaultsDeletesNoHistory) {
    SimulatedDisk disk(1);
    disk.open("store").close();
    const Database killed = disk.open("store", {.keep_generations = 4});
    disk.power_loss();
    Database db = disk.open("store");
    for (int i = 0; i < 6; ++i) run_all(db, {"INCR n", "SAVE"});
    disk.copy_out("store", path);
    EXPECT_THAT(names_in(path), testing::Contains(testing::EndsWith(".snap")).Times(4));
}

TEST_F(DatabaseTest, CleanReopeningGoesOnInTheSameLog) {
    for (int i = 0; i < 3; ++i) open().command({"INCR", "n"});
    const Files before = files_in(path);
    EXPECT_EQ(open().command({"GET", "n"}).string, "3");
    EXPECT_TRUE(files_in(path) == before);
    EXPECT_THAT(names_in(path), ElementsAre("000001.aol", "MANIFEST"));
    EXPECT_LT(before.at("000001.aol").size(), 300U) << "a closed log has no unused space";
}

TEST_F(DatabaseTest, FilesArePrivateAndOtherFilesAreLeftAlone) {
    path = dir / "a" / "b/";
    open().command({"SET", "a", "1"});
    for (const Path& file : fs::recursive_directory_iterator(dir.path())) {
        EXPECT_EQ(fs::status(file).permissions() & (fs::perms::group_all | fs::perms::others_all),
                  fs::perms::none);
    }
    const Argv others = {"notes.tmp", "000002.snap", "1.aol", "000001.aol.bak"};
    for (const std::string& name : others) write_file(path / name, "mine");
    write_file(path / "000009.snap.tmp", "left by a crash");
    Database db = open({.keep_generations = 1});
    db.snapshot();
    for (const std::string& name : others) EXPECT_EQ(read_file(path / name), "mine");
    EXPECT_FALSE(fs::exists(path / "000009.snap.tmp"));
    EXPECT_EQ(data_of(path).size(), 1U);
}

TEST_F(DatabaseTest, EachThreadIsItsOwnConnection) {
    Database db = open();
    run_all(db, {"SELECT 3", "MULTI", "SET mine 1"});
    std::jthread([&] { run_all(db, {"SET theirs 1", "SELECT 7", "MULTI"}); }).join();
    std::jthread([&] { EXPECT_EQ(ask(db, "GET theirs"), "\"1\""); }).join();
    EXPECT_EQ(ask(db, "EXEC"), "[+OK]");
    EXPECT_THAT(data_of(path), ElementsAre(testing::Key("0/theirs"), testing::Key("3/mine")));
}

TEST(Opening, CanRefuseToCreateAStore) {
    const TempDir dir;
    for (const bool shared : {false, true}) {
        const Options options = {.shared = shared, .create_if_missing = false};
        const Error missing = thrown_by([&] { Database::open(dir / "typo", options); });
        EXPECT_EQ(missing.code(), ErrorCode::io);
        EXPECT_THAT(missing.what(), HasSubstr("typo does not exist"));
        EXPECT_THAT(thrown_by([&] { Database::open(dir.path(), options); }).what(),
                    HasSubstr("holds no store"));
        EXPECT_TRUE(std::filesystem::is_empty(dir.path()));
    }
    Database::open(dir.path()).set("k", "v");
    EXPECT_EQ(Database::open(dir.path(), {.create_if_missing = false}).get("k"), "v");
    std::filesystem::remove(dir / "MANIFEST");
    EXPECT_EQ(thrown_by([&] { Database::open(dir.path(), {.create_if_missing = false}); }).code(),
              ErrorCode::damaged);
}

}  // namespace
}  // namespace larder::test
