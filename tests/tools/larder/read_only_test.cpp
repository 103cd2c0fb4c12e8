// Commands on a backup, from the shell and the server.
#include <fmt/core.h>

#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

class Backups : public testing::Test {
protected:
    void SetUp() override {
        harness::RedisServer redis(dir / "redis", {"--appendonly", "yes", "--databases", "30"});
        Database db = Database::open(dir / "store", {.sync = SyncMode::no, .databases = 30});
        const int64_t soon = persistence::system_env().now_ms() + 400;
        for (const Argv& words : {Argv{"ZADD", "board", "12.5", "ada", "9", "grace"},
                                  {"SET", "weight:ada", "1"},
                                  {"SET", "weight:grace", "2"},
                                  {"SET", "session", "v", "PXAT", std::to_string(soon)},
                                  {"SELECT", "20"},
                                  {"SET", "far", "away"},
                                  {"SAVE"}}) {
            redis.command(words);
            db.command(words);
        }
        redis.shut_down();
        db.close();
        if (persistence::system_env().now_ms() >= soon)
            GTEST_SKIP() << "the machine is too slow to save a key before it expires";
        wait_until([&] { return persistence::system_env().now_ms() > soon; });
    }

    Outcome run(const std::string& arguments) {
        return shell(dir.path(), "larder --read-only --json " + arguments);
    }

    TempDir dir;
};

TEST_F(Backups, AnswerFromEveryKindOfFileWithTheClockAtItsWriting) {
    shell(dir.path(),
          "xz -k redis/dump.rdb; tar czf store.tgz store; cp -r redis/appendonlydir copied");
    for (const std::string path :
         {"redis/dump.rdb", "redis/dump.rdb.xz", "- < redis/dump.rdb", "redis/appendonlydir",
          "copied", "store/000002.snap", "store/000001.aol", "store.tgz"}) {
        SCOPED_TRACE(path);
        EXPECT_EQ(run(path + " ZREVRANGE board 0 9 WITHSCORES").output,
                  "[\"ada\",12.5,\"grace\",9]\n");
        EXPECT_EQ(run(path + " SORT_RO board BY 'weight:*'").output, "[\"ada\",\"grace\"]\n");
        EXPECT_EQ(run(path + " MGET session far").output, "[\"v\",null]\n");
        EXPECT_EQ(run("--at now " + path + " GET session").output, "null\n");
        EXPECT_EQ(run("-n 20 " + path + " KEYS '*'").output, "[\"far\"]\n");
        EXPECT_EQ(run("--db 20 " + path + " GET absent").output, "null\n");
        EXPECT_THAT(run(path + " DEL board").errors, HasSubstr("READONLY"));
    }
}

TEST_F(Backups, AStoresDirectoryHasTheRealClockUnlessAnotherTimeIsAskedFor) {
    EXPECT_EQ(run("store GET session").output, "null\n");
    EXPECT_EQ(run("store --at '1 hour ago' GET session").output, "\"v\"\n");
    EXPECT_EQ(run("store --until-seq 4 GET session").output, "\"v\"\n");
    EXPECT_EQ(run("store --until-time now GET session").output, "null\n");
    for (const char* path : {"store", "redis/appendonlydir"})
        EXPECT_EQ(run(fmt::format("--until-seq 2 {} DBSIZE", path)).output, "2\n");
    const std::string time =
        json_lines(kvcheck({"log", dir / "store", "--json"}).output).back()["time_ms"].dump();
    Database::open(dir / "store").command({"FLUSHALL"});
    EXPECT_EQ(run("store --until-time " + time + " <<< $'ZCARD board\\nGET session'").output,
              "2\n\"v\"\n");
}

TEST_F(Backups, AreServedToAnyClient) {
    const Files before = files_in(dir / "redis" / "appendonlydir");
    for (const Path& path : {dir / "redis" / "dump.rdb", dir / "redis" / "appendonlydir"}) {
        harness::LarderServer server(path, {"--read-only"});
        harness::RedisClient client = server.connect();
        EXPECT_EQ(client.command({"GET", "session"}).string, "v");
        EXPECT_EQ(client.command({"SCAN", "0"}).elements[1].elements.size(), 4U);
        EXPECT_GT(client.command({"MEMORY", "USAGE", "board"}).integer, 20);
        EXPECT_THAT(client.command({"INFO"}).string, HasSubstr("db20:keys=1"));
        for (const Argv& words : {Argv{"SET", "a", "1"}, {"FLUSHALL"}, {"SAVE"}})
            EXPECT_THAT(client.command(words).string, StartsWith("READONLY"));
        EXPECT_EQ(server.stop(), 0);
    }
    EXPECT_TRUE(files_in(dir / "redis" / "appendonlydir") == before);
}

TEST(Backup, ThatCannotBeReadGivesNoAnswer) {
    const TempDir dir;
    const std::string sound = rdb_file(rdb_key(0, "k", rdb_string("v")));
    write_file(dir / "sound.rdb", sound);
    write_file(dir / "cut.rdb", sound.substr(0, sound.size() - 2));
    write_file(dir / "module.aof",
               "*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$1\r\nv\r\n*4\r\n$8\r\nJSON.SET\r\n$1\r\nj\r\n$1\r\n$"
               "\r\n$1\r\n1\r\n");
    for (const auto& [arguments, status, message] :
         std::vector<std::tuple<std::string, int, std::string>>{
             {"--read-only cut.rdb GET k", 1, "kvcheck repair"},
             {"--read-only absent GET k", 1, "does not exist"},
             {"--read-only module.aof DBSIZE", 1, "--skip-unsupported"},
             {"--read-only -n 16 sound.rdb GET k", 1, "no database 16"},
             {"sound.rdb GET k", 1, "add --read-only"},
             {"--at now new GET k", 2, "need --read-only"},
             {"--read-only - < sound.rdb", 2, "give a command"}}) {
        const Outcome outcome = shell(dir.path(), "larder " + arguments);
        EXPECT_EQ(std::pair(outcome.status, outcome.output), std::pair(status, std::string()))
            << arguments;
        EXPECT_THAT(outcome.errors, HasSubstr(message));
    }
    EXPECT_EQ(shell(dir.path(), "larder --read-only --skip-unsupported module.aof DBSIZE").output,
              "1\n");
}

// Loading leaves most of these to another thread, which may meet them late.
TEST(Backup, WithARepeatGetsTheDiagnosisThatKvcheckGives) {
    const auto strings = [](const std::string& prefix) {
        std::string records;
        for (int i = 0; i < 50'000; ++i)
            records += rdb_key(0, prefix + std::to_string(i), rdb_string("v"));
        return records;
    };
    // The last member is the first again.
    const auto collection = [](int type, int size, const std::string& after_member) {
        std::string value = rdb_length(size);
        for (int i = 0; i < size; ++i)
            value += rdb_string(std::to_string(i % (size - 1))) + after_member;
        return rdb_key(type, "bad", value);
    };
    Argv repeats = {rdb_key(0, "a0", rdb_string("again")),
                    rdb_key(0, "a0", rdb_string(std::string(2 << 20, 'v')))};
    for (const int size : {3, 5000}) {
        repeats.insert(repeats.end(),
                       {collection(2, size, ""), collection(4, size, rdb_string("v")),
                        collection(5, size, std::string(8, '\0'))});
    }
    const TempDir dir;
    const std::string before = strings("a");
    const Argv endings = {"", strings("b"), rdb_key(0, "later damage", "\x80\xFF\xFF\xFF\xF0")};
    for (const std::string& repeat : repeats) {
        for (const std::string& after : endings) {
            write_file(dir / "dump.rdb", rdb_file(fmt::format("{}{}{}", before, repeat, after)));
            const Json problem =
                Json::parse(kvcheck({"verify", "--json", dir / "dump.rdb"}).output)["problems"][0];
            const std::string message = problem["message"];
            ASSERT_THAT(message, HasSubstr("twice"));
            const Outcome outcome = shell(dir.path(), "larder --read-only dump.rdb DBSIZE");
            EXPECT_EQ(std::pair(outcome.status, outcome.output), std::pair(1, std::string()));
            EXPECT_THAT(outcome.errors,
                        AllOf(HasSubstr(message), HasSubstr("offset " + problem["offset"].dump())));
        }
    }
}

TEST(MaxmemoryFlag, RefusesWritesPastMaxmemory) {
    const TempDir dir;
    harness::LarderServer server(dir / "store", {"--maxmemory", "1MB"});
    harness::RedisClient client = server.connect();
    EXPECT_EQ(client.command({"CONFIG", "GET", "maxmemory"}).elements[1].string, "1048576");
    EXPECT_EQ(client.command({"SET", "k", "v"}).string, "OK");
    EXPECT_THAT(client.command({"SET", "k", std::string(2'000'000, 'v')}).string,
                StartsWith("OOM"));
}

}  // namespace
}  // namespace larder::test
