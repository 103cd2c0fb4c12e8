// Runs the commands in the manual as they are written. scripts/install/tree.sh runs its C++.
#include "tests/support/manual.h"

#include "tests/support/free_port.h"
#include "tests/support/rdb_samples.h"

#include <csignal>

namespace larder::test {
namespace {

TEST(Manual, TheShell) {
    const TempDir dir;
    EXPECT_EQ(shell(dir.path(), script_in("larder.md", "The larder shell")).output,
              "2\n[\"grace\",9,\"ada\",12.5]\n");
}

TEST(Manual, Scripts) {
    const TempDir dir;
    EXPECT_EQ(shell(dir.path(), script_in("scripts.md", "Scripts and functions")).output,
              "5\ncounters\n10\n");
}

TEST(Manual, SeveralProcesses) {
    const TempDir dir;
    const Outcome outcome =
        shell(dir.path(), script_in("sharing.md", "Several processes on one store"));
    EXPECT_THAT(outcome.output + outcome.errors,
                testing::AnyOf("1\njobs\nresize\n", "jobs\nresize\n1\n"));
}

TEST(Manual, MovingInAndOut) {
    const TempDir dir;
    harness::RedisServer redis(dir.path());
    for (const Argv& words : {Argv{"SET", "greeting", "hello"}, {"SAVE"}, {"DEL", "greeting"}})
        redis.command(words);
    const Outcome outcome =
        shell(dir.path(), "redis-cli() { command redis-cli -s " + redis.socket().string() +
                              " \"$@\"; }\n" + script_in("redis.md", "Moving in") +
                              "mv dump.rdb original.rdb\n" + script_in("redis.md", "Moving out"));
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_EQ(kvcheck({"diff", dir / "original.rdb", dir / "dump.rdb"}).status, 0);
    EXPECT_EQ(redis.command({"GET", "greeting"}).string, "hello");
}

class Recipes : public testing::Test {
protected:
    void SetUp() override {
        harness::RedisServer redis(dir.path(), {"--appendonly", "yes"});
        for (const Argv& words : {Argv{"HSET", "cart:7", "tea", "2"},
                                  {"SET", "big", std::string(5000, 'x')},
                                  {"SAVE"}}) {
            redis.command(words);
            Database::open(dir / "data").command(words);
        }
        redis.shut_down();
    }

    Outcome follow(const std::string& heading) {
        return follow_recipe(dir.path(), "recipes.md", heading);
    }

    TempDir dir;
};

TEST_F(Recipes, CheckABackupFromCron) {
    ASSERT_EQ(shell(dir.path(), "gzip -k dump.rdb").status, 0);
    const Outcome quiet = follow("Check a backup from cron");
    EXPECT_EQ(quiet.output + quiet.errors, "");
    EXPECT_EQ(quiet.status, 0);
    ASSERT_EQ(shell(dir.path(), "head -c 100 dump.rdb | gzip > dump.rdb.gz").status, 0);
    const Outcome loud = follow("Check a backup from cron");
    EXPECT_THAT(loud.output, StartsWith("damaged"));
    EXPECT_EQ(loud.status, 1);
}

TEST_F(Recipes, FindTheBigKeys) {
    const Outcome outcome = follow("Find the big keys");
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_THAT(outcome.output, testing::ContainsRegex("Biggest keys[^\n]*\nbig +string"));
    EXPECT_THAT(read_file(dir / "keys.csv"), HasSubstr("0,big,string,raw,1,5003,"));
    EXPECT_THAT(read_file(dir / "report.html"), HasSubstr("cart:7"));
}

TEST_F(Recipes, OpenABackupThatIsInAnArchive) {
    shell(dir.path(),
          "mkdir redis; cp -r dump.rdb appendonlydir redis; tar czf backup.tar.gz redis");
    const Outcome outcome = follow("Open a backup that is in an archive");
    EXPECT_THAT(outcome.errors, HasSubstr("\n  backup.tar.gz/redis/dump.rdb"));
    EXPECT_THAT(outcome.output, StartsWith("RDB backup.tar.gz/redis/dump.rdb, version 10"));
}

TEST_F(Recipes, BrowseABackup) {
    const std::string port = free_port();
    harness::Process recipe(
        lasting_recipe(dir.path(), "Browse a backup", "larder-server", {{"7391", port}}));
    EXPECT_EQ(recipe.read_line(), "tea");
    wait_until([&] {
        return harness::run({"redis-cli", "-p", port, "HGET", "cart:7", "tea"}).output == "2\n";
    });
    recipe.signal(SIGTERM);
    EXPECT_EQ(recipe.wait(), 0);
}

TEST_F(Recipes, FindWhereAValueIs) {
    EXPECT_EQ(follow("Find where a value is").output,
              "db 0 key \"cart:7\": hash\n    field: \"tea\"\n");
}

TEST_F(Recipes, ListTheLargeKeysThatNeverExpire) {
    const Outcome outcome = follow("List the large keys that never expire");
    EXPECT_THAT(outcome.output, testing::EndsWith("expiry\n0,big,string,raw,1,5003,\n"));
    EXPECT_THAT(outcome.errors, HasSubstr("'4KB' is 4,096 bytes"));
}

TEST_F(Recipes, SeeWhatAnotherServerWouldNeed) {
    EXPECT_THAT(
        follow("See what another server would need").output,
        testing::ContainsRegex("KiB .in a Redis 8.8 server.\n.*Valkey 9.1 server.\n.*in Larder"));
}

TEST_F(Recipes, FindOutWhyItGrew) {
    shell(dir.path(), "kvcheck export dump.rdb --exclude big --to monday.rdb");
    EXPECT_THAT(follow("Find out why it grew").output,
                testing::ContainsRegex("grew most[^\n]*\nbig .string. +.1 "));
    EXPECT_THAT(read_file(dir / "growth.html"), HasSubstr(R"("grown":[{"db":0,"key":"big")"));
}

TEST_F(Recipes, WatchAKey) {
    harness::Process recipe(lasting_recipe(dir.path(), "Watch a key", "kvcheck"));
    EXPECT_THAT(recipe.read_line(), testing::EndsWith("HSET cart:7 tea 2"));
    Database::open(dir / "data").command({"DEL", "cart:7"});
    EXPECT_THAT(recipe.read_line(), testing::EndsWith("DEL cart:7"));
}

TEST_F(Recipes, MergeTheShardsOfACluster) {
    shell(dir.path(),
          "kvcheck export data --slots 0-8000 --to shard1.rdb; kvcheck export data --slots "
          "8001-16383 --to shard2.rdb");
    EXPECT_EQ(follow("Merge the shards of a cluster").status, 0);
    EXPECT_EQ(kvcheck({"diff", dir / "all.rdb", dir / "dump.rdb"}).status, 0);
}

TEST_F(Recipes, GetOneValueBack) {
    Database::open(dir / "data").command({"HSET", "cart:7", "tea", "0", "junk", "1"});
    const Outcome outcome = follow("Get one value back");
    EXPECT_THAT(outcome.output, HasSubstr(R"([["tea","2"]])"));
    EXPECT_EQ(kvcheck({"diff", dir / "dump.rdb", dir / "data"}).status, 0) << outcome.errors;
}

TEST_F(Recipes, GetOneValueBackThatHasSinceExpired) {
    write_file(dir / "dump.rdb", rdb_file("\xFC" + std::string("\1\0\0\0\0\0\0\0", 8) +
                                          rdb_key(0, "cart:7", rdb_string("old"))));
    EXPECT_EQ(follow("Get one value back").status, 0);
    EXPECT_EQ(data_of(dir / "data").at("0/cart:7"), R"(string expiry=-1 "old")");
    EXPECT_THAT(kvcheck({"dump", dir / "cart-before.rdb"}).output, HasSubstr("tea"));
}

TEST_F(Recipes, GetOneValueBackChangesNothingIfAStepFails) {
    Database::open(dir / "data").set("cart:7", "live");
    const DataSet before = data_of(dir / "data");
    write_file(dir / "cart-before.rdb", "from an earlier try");
    EXPECT_NE(follow("Get one value back").status, 0);
    ASSERT_EQ(
        shell(dir.path(),
              "rm cart-before.rdb; mv dump.rdb whole; kvcheck export whole --key big --to dump.rdb")
            .status,
        0);
    EXPECT_NE(follow("Get one value back").status, 0);
    ASSERT_EQ(shell(dir.path(), "mv whole dump.rdb; truncate -s -3 dump.rdb").status, 0);
    EXPECT_NE(follow("Get one value back").status, 0);
    EXPECT_EQ(data_of(dir / "data"), before);
}

TEST_F(Recipes, FindTheBigKeysFailsOnADamagedFile) {
    ASSERT_EQ(shell(dir.path(), "truncate -s -3 dump.rdb").status, 0);
    EXPECT_EQ(follow("Find the big keys").status, 1);
    EXPECT_FALSE(std::filesystem::exists(dir / "report.html"));
}

TEST_F(Recipes, UndoAFlushallMakesNothingIfThereWasNone) {
    const Outcome outcome = follow("Undo a FLUSHALL");
    EXPECT_NE(outcome.status, 0);
    EXPECT_THAT(outcome.errors, HasSubstr("no FLUSHALL"));
    EXPECT_FALSE(std::filesystem::exists(dir / "restored"));
}

TEST_F(Recipes, RecoverAfterACrashMovesNothingUnlessThereIsASoundCopy) {
    const auto expect_left_alone = [&](bool succeeds) {
        const Files before = files_in(dir / "appendonlydir");
        EXPECT_EQ(follow("Recover after a crash").status == 0, succeeds);
        EXPECT_TRUE(files_in(dir / "appendonlydir") == before);
    };
    expect_left_alone(true);
    ASSERT_EQ(
        shell(dir.path(),
              "truncate -s -3 appendonlydir/*.incr.aof; mkdir -p appendonlydir.damaged/earlier")
            .status,
        0);
    expect_left_alone(false);
    ASSERT_EQ(shell(dir.path(), "rm -r repaired *.damaged; truncate -s 20 appendonlydir/*.base.rdb")
                  .status,
              0);
    expect_left_alone(false);
}

TEST_F(Recipes, UndoAFlushall) {
    const DataSet before = data_of(dir / "data");
    Database::open(dir / "data").transaction([](Transaction& tx) {
        tx.set("first", "in the same record");
        tx.command({"FLUSHALL"});
    });
    const Outcome outcome = follow("Undo a FLUSHALL");
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_EQ(data_of(dir / "restored"), before);
}

TEST_F(Recipes, RecoverAfterACrash) {
    const Path log = dir / "appendonlydir" / "appendonly.aof.1.incr.aof";
    write_file(log, read_file(log) + "*3\r\n$3\r\nSE" + std::string(100, '\0'));
    const Outcome outcome = follow("Recover after a crash");
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_THAT(outcome.output, StartsWith("torn tail"));
    EXPECT_EQ(harness::RedisServer(dir.path(), {"--appendonly", "yes"}).command({"DBSIZE"}).integer,
              2);
}

}  // namespace
}  // namespace larder::test
