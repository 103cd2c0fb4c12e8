// The programs, end to end, against a real Redis.
#include "tools/harness/workload.h"

#include <csignal>
#include <thread>

#include "tests/support/command_generator.h"
#include "tests/support/data_sets.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using harness::Process;
using harness::program;
using harness::RedisServer;

void pipe_into_larder(const Path& store, const std::string& commands) {
    const harness::Outcome outcome = harness::run({program("larder"), "--quiet", store}, commands);
    ASSERT_EQ(outcome.errors + outcome.output, "");
    ASSERT_EQ(outcome.status, 0);
}

TEST(Workload, EqualsRedisAfterSaveMoreWritesAndReopening) {
    const TempDir dir;
    harness::write_workload(harness::mixed_workload, 0.01, dir / "first");
    std::string more;
    for (const Argv& command : std::vector<Argv>{{"SAVE"},
                                                 {"SREM", "visitors", "absent"},
                                                 {"SADD", "follows:1", "not a number"},
                                                 {"SUNIONSTORE", "all", "follows:2", "visitors"},
                                                 {"LPOP", "queue", "1000"},
                                                 {"ZINCRBY", "leaderboard", "0.1", "player:7"},
                                                 {"HDEL", "index", "doc:5"},
                                                 {"PERSIST", "profile:00000005"},
                                                 {"DEL", "user:3"},
                                                 {"SELECT", "9"},
                                                 {"INCR", "counter"}}) {
        more += harness::as_resp(command);
    }
    write_file(dir / "more", more);
    RedisServer redis(dir / "redis");
    for (const char* file : {"first", "more"}) {
        redis.pipe_in(dir / file);
        pipe_into_larder(dir / "store", read_file(dir / file));
    }
    const DataSet expected = data_of(redis.client());
    EXPECT_EQ(expected.size(), 11'905U);
    EXPECT_EQ(difference(data_of(dir / "store"), expected), "");
}

TEST(Workload, AnAofThatRedisWroteGivesTheSameData) {
    const TempDir dir;
    RedisServer redis(dir / "redis", {"--appendonly", "yes", "--aof-use-rdb-preamble", "no",
                                      "--aof-timestamp-enabled", "yes"});
    harness::write_workload(harness::mixed_workload, 0.002, dir / "workload");
    redis.pipe_in(dir / "workload");
    // The base file then holds Redis's own choice of commands, and the rest follows in a second.
    redis.command({"BGREWRITEAOF"});
    while (redis.info("aof_rewrite_in_progress") != "0") std::this_thread::yield();
    CommandGenerator generator(5, Vocabulary::classic);
    for (int i = 0; i < 5000; ++i) {
        const Argv words = generator.next_on_data();
        if (!testing::Value(words[0], testing::ContainsRegex("FLUSH|flush"))) redis.command(words);
    }
    redis.command({"DISCARD"});
    redis.command({"SPOP", "visitors", "200"});
    const DataSet expected = data_of(redis.client());
    redis.shut_down();

    const Path files = dir / "redis" / "appendonlydir";
    const std::string aof = read_file(files / "appendonly.aof.2.base.aof") +
                            read_file(files / "appendonly.aof.2.incr.aof");
    EXPECT_THAT(aof, AllOf(HasSubstr("#TS:"), HasSubstr("MULTI"), HasSubstr("HMSET")));
    pipe_into_larder(dir / "store", aof);
    EXPECT_GT(expected.size(), 2000U);
    EXPECT_EQ(difference(data_of(dir / "store"), expected), "");
}

TEST(Workload, TheShellLosesNothingAcknowledgedToSigkillInAnyMode) {
    for (const char* mode : {"always", "everysec", "no", "buffered"}) {
        const TempDir dir;
        int64_t acknowledged = 0;
        for (int round = 0; round < 6; ++round) {
            Process writer({program("larder"), "--sync", mode, dir / "store"},
                           {.errors = dir / "errors"});
            std::string commands;
            for (int i = 0; i < 300; ++i)
                commands += i == 150 && round % 2 == 1 ? "SAVE\n" : "INCR n\n";
            writer.write(commands);
            for (int i = 0; i < 20 * (round + 1); ++i)
                acknowledged = std::stoll(writer.read_line());
            writer.signal(SIGKILL);
            ASSERT_EQ(writer.wait(), 128 + SIGKILL);
            ASSERT_EQ(harness::run({program("kvcheck"), dir / "store"}).status, 0);
            Database db = Database::open(dir / "store", {.read_only = true});
            ASSERT_GE(std::stoll(db.command({"GET", "n"}).string), acknowledged) << mode;
        }
    }
}

}  // namespace
}  // namespace larder::test
