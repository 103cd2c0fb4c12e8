// Runs the commands in the manual as they are written. scripts/install/tree.sh runs its C++.
#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

// Each block of shell under that heading.
std::string script_in(const std::string& file, const std::string& heading) {
    const std::string page = read_file(LARDER_SOURCE_DIR "/docs/" + file);
    const size_t start = page.find("# " + heading + "\n");
    const std::string section = page.substr(start, page.find("\n## ", start) - start);
    std::string script;
    for (size_t at = 0; (at = section.find("```sh\n", at)) != std::string::npos; at += 6) {
        script += section.substr(at + 6, section.find("```", at + 6) - at - 6);
    }
    return script;
}

TEST(Manual, TheShell) {
    const TempDir dir;
    EXPECT_EQ(shell(dir.path(), script_in("larder.md", "The larder shell")).output,
              "2\n[\"grace\",9,\"ada\",12.5]\n");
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
        return shell(dir.path(), script_in("recipes.md", heading));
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

TEST_F(Recipes, GetOneValueBack) {
    Database::open(dir / "data").command({"HSET", "cart:7", "tea", "0", "junk", "1"});
    const Outcome outcome = follow("Get one value back");
    EXPECT_THAT(outcome.output, HasSubstr(R"([["tea","2"]])"));
    EXPECT_EQ(kvcheck({"diff", dir / "dump.rdb", dir / "data"}).status, 0) << outcome.errors;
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
