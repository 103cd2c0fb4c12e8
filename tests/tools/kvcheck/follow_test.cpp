// Following a live store or AOF, with log and with copy.
#include <fmt/core.h>

#include <atomic>
#include <csignal>

#include "tests/support/cluster.h"
#include "tests/support/command_generator.h"
#include "tests/support/manual.h"
#include "tests/support/releases.h"

namespace larder::test {
namespace {

using harness::Process;
using harness::RedisServer;

class Following : public testing::Test {
protected:
    Process& start(Argv arguments) {
        arguments.insert(arguments.begin(), harness::program("kvcheck"));
        arguments.emplace_back("--follow");
        return start_program(arguments);
    }

    Process& start_program(const Argv& argv) {
        return process_.emplace(argv, Process::Streams{.errors = dir / "errors"});
    }

    std::string errors() { return read_file(dir / "errors"); }

    void wait_for(const std::string& message) {
        wait_until([&] {
            const bool has_ended = process_->has_ended();
            if (errors().find(message) != Bytes::npos) return true;
            if (has_ended) throw std::runtime_error(errors());
            return false;
        });
    }

    // As "seq db command".
    std::string next_record() {
        const Json record = Json::parse(process_->read_line());
        return fmt::format("{} {} {}", record["seq"].dump(), record["db"].dump(),
                           record["commands"].dump());
    }

    void finish_copy(std::string_view remark = "") {
        process_->signal(SIGTERM);
        EXPECT_THAT(process_->read_line(),
                    HasSubstr(fmt::format("up to date with sequence number {}{};",
                                          db.statistics().sequence, remark)));
        EXPECT_EQ(process_->wait(), 0) << errors();
    }

    TempDir dir;
    Path path = dir / "data";
    Database db = Database::open(path, {.sync = SyncMode::no});

private:
    std::optional<Process> process_;
};

TEST_F(Following, LogTailsAStoreThroughSnapshotsAndRestarts) {
    run_all(db, {"SET k 1", "SET other 1"});
    Process& log = start({"log", path, "--json", "--key", "k"});
    EXPECT_EQ(next_record(), R"(1 0 [["SET","k","1"]])");
    run_all(db, {"SET other 2", "SAVE", "SET k 2"});
    EXPECT_EQ(next_record(), R"(4 0 [["SET","k","2"]])");
    db.close();
    db = Database::open(path, {.sync = SyncMode::no});
    run_all(db, {"FLUSHALL"});
    EXPECT_EQ(next_record(), R"(5 0 [["FLUSHALL"]])");

    log.signal(SIGSTOP);
    run_all(db, {"SET k 3", "SET k 4", "COMPACT", "SET k 5"});
    log.signal(SIGCONT);
    // It may have been in the middle of a look, with the old log open.
    std::string record = next_record();
    const bool has_missed_some = record.starts_with("8 ");
    while (!record.starts_with("8 ")) record = next_record();
    EXPECT_EQ(errors().find("records 6 to 7 were retired") != Bytes::npos, has_missed_some);
}

TEST_F(Following, LogTailsAnAofThroughARewrite) {
    RedisServer redis(dir / "redis", {"--appendonly", "yes"});
    redis.command({"SET", "k", "1"});
    start({"log", dir / "redis" / "appendonlydir", "--json"});
    EXPECT_EQ(next_record(), R"(1 0 [["SET","k","1"]])");
    for (const Argv& words : {Argv{"SELECT", "2"}, {"INCR", "n"}}) redis.command(words);
    EXPECT_EQ(next_record(), R"(2 2 [["INCR","n"]])");
    for (const Argv& words : {Argv{"DEL", "n"}, {"BGREWRITEAOF"}, {"SET", "k", "2"}})
        redis.command(words);
    EXPECT_EQ(next_record(), R"(3 2 [["DEL","n"]])");
    EXPECT_EQ(next_record(), R"(4 2 [["SET","k","2"]])");
    EXPECT_EQ(errors(), "");
}

TEST_F(Following, LogWaitsForTheRestOfARecordAndStopsAtDamage) {
    const auto append = [&](const char* bytes) {
        shell(dir.path(), fmt::format("printf '{}' >> one.aof", bytes));
    };
    append(R"(*2\r\n$4\r\nINCR\r\n$1\r\na\r\n*1\r\n$5\r\nMULTI\r\n*2\r\n$4\r\nIN)");
    Process& log = start({"log", dir / "one.aof", "--json"});
    EXPECT_EQ(next_record(), R"(1 0 [["INCR","a"]])");
    append(R"(CR\r\n$1\r\nb\r\n)");
    append(R"(*1\r\n$4\r\nEXEC\r\n)");
    EXPECT_EQ(next_record(), R"(2 0 [["INCR","b"]])");
    append(R"(nonsense\r\n)");
    EXPECT_EQ(log.wait(), 1);
    EXPECT_THAT(errors(), HasSubstr("one.aof, offset 71"));
}

TEST_F(Following, LogStopsWhenWhatItFollowsIsGone) {
    run_all(db, {"SET k 1"});
    write_file(dir / "one.aof", "*2\r\n$4\r\nINCR\r\n$1\r\na\r\n");
    for (const auto& [name, change, message] :
         {std::tuple{"data", "mv data old; larder data SET k 2", "is no longer the store"},
          {"one.aof", "rm one.aof", "has been deleted"}}) {
        Process& log = start({"log", dir / name, "--json"});
        next_record();
        shell(dir.path(), change);
        EXPECT_EQ(log.wait(), 2);
        EXPECT_THAT(errors(), HasSubstr(message));
    }
}

TEST_F(Following, IsRefusedForWhatCannotGrow) {
    run_all(db, {"SET k 1", "SAVE"});
    for (const char* arguments :
         {"log data/000002.snap", "log data/000001.aol", "log data.tar", "log data --min-bytes 1",
          "copy data/000002.snap --to /absent", "copy data --to /absent --until-seq 1"}) {
        const Outcome outcome =
            shell(dir.path(), fmt::format("tar cf data.tar data; kvcheck {} --follow", arguments));
        EXPECT_EQ(outcome.status, 2);
        EXPECT_THAT(outcome.errors, HasSubstr("--follow")) << arguments;
    }
}

TEST_F(Following, CopyMirrorsEveryCommand) {
    SKIP_WITHOUT(Release::redis_8_8);
    RedisServer server(dir / "server", {}, Release::redis_8_8);
    start({"copy", path, "--to", server.socket()});
    wait_for("following the store");
    CommandGenerator generator(size_from_env("LARDER_FOLLOW_SEED", 1));
    for (int i = 0; i < 6000; ++i) {
        const Argv words = generator.next_on_data();
        if (words[0] != "MULTI") ask(db, words);
        if (i % 30 == 0) std::this_thread::sleep_for(std::chrono::milliseconds(5));
    }
    finish_copy();
    EXPECT_EQ(difference(data_of(server.client()), data_of(path)), "");
}

TEST_F(Following, CopyKeepsToItsFilterAndNeverTouchesOthersKeys) {
    run_all(db, {"SET in:a 1", "SET out 1", "SELECT 3", "SET in:b 1"});
    RedisServer server(dir / "server");
    server.command({"MSET", "out", "theirs", "in:taken", "theirs"});
    Process& copy =
        start({"copy", path, "--to", server.socket(), "--key", "in:*", "--map-db", "3:0"});
    wait_for("caught up");
    run_all(db, {"MOVE in:b 0", "SELECT 0", "RENAME out in:c", "RENAME in:a out", "SWAPDB 0 3",
                 "SELECT 3", "INCR in:b"});
    wait_for(fmt::format("number {}; lag 0 ms, caught up", db.statistics().sequence));
    EXPECT_EQ(show(server.command({"MGET", "in:a", "in:b", "in:c", "out"})),
              R"([nil, "2", "1", "theirs"])");

    // The logs that it needs are gone by the time that it looks.
    copy.signal(SIGSTOP);
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    run_all(db, {"COMPACT", "DEL in:b", "SET in:d 1", "COMPACT"});
    copy.signal(SIGCONT);
    wait_for(fmt::format("number {}; lag 0 ms, caught up", db.statistics().sequence));
    EXPECT_THAT(errors(), HasSubstr("read again"));
    EXPECT_EQ(show(server.command({"MGET", "in:b", "in:c", "in:d"})), R"([nil, "1", "1"])");

    run_all(db, {"FLUSHALL", "SET in:taken ours"});
    EXPECT_EQ(copy.wait(), 2);
    EXPECT_THAT(errors(), HasSubstr(R"(already has db 0 key "in:taken")"));
    EXPECT_EQ(show(server.command({"MGET", "in:taken", "out"})), R"(["theirs", "theirs"])");
}

TEST_F(Following, CopyGivesUpANameOnceItsKeyHasExpired) {
    RedisServer server(dir / "server");
    Process& copy = start({"copy", path, "--to", server.socket()});
    wait_for("following the store");
    const auto wait_for_copy = [&] {
        run_all(db, {"INCR mark"});
        wait_until([&] {
            return server.command({"GET", "mark"}).string == db.command({"GET", "mark"}).string;
        });
    };
    run_all(db, {"SET renewed 1 PX 1900", "SET deleted 1 PX 300", "SET set 1 PX 300"});
    wait_for_copy();
    run_all(db, {"SET renewed 2"});
    for (const char* key : {"deleted", "set"})
        wait_until([&] { return server.command({"SET", key, "theirs", "NX"}).string == "OK"; });
    run_all(db, {"DEL deleted"});
    wait_for_copy();
    run_all(db, {"SET set 2"});
    EXPECT_EQ(copy.wait(), 2);
    EXPECT_THAT(errors(), HasSubstr(R"(already has db 0 key "set")"));
    EXPECT_EQ(show(server.command({"MGET", "renewed", "deleted", "set"})),
              R"(["2", "theirs", "theirs"])");
}

TEST_F(Following, CopyOutlastsAnIdleConnectionButNotARestart) {
    std::optional<RedisServer> server(
        std::in_place, dir / "server",
        Argv{"--maxmemory", "1gb", "--maxmemory-policy", "allkeys-lru"});
    run_all(db, {"SELECT 2", "SET k 1"});
    std::filesystem::create_symlink(server->socket(), dir / "socket");
    Process& copy = start({"copy", path, "--to", dir / "socket"});
    wait_for("caught up");
    EXPECT_THAT(errors(), HasSubstr("evicts keys when it is full"));
    EXPECT_EQ(server->command({"CLIENT", "KILL", "TYPE", "normal"}).integer, 1);
    run_all(db, {"SET k 2"});
    wait_for("number 2; lag 0 ms, caught up");
    server->command({"SELECT", "2"});
    EXPECT_EQ(server->command({"GET", "k"}).string, "2");

    server.emplace(dir / "server");
    std::filesystem::remove(dir / "socket");
    std::filesystem::create_symlink(server->socket(), dir / "socket");
    run_all(db, {"SET k 3"});
    EXPECT_EQ(copy.wait(), 2);
    EXPECT_THAT(errors(), HasSubstr("has restarted"));
}

// A program with small keys, large ones, and commands that use keys of several slots.
void write_something(Database& db, Random& random) {
    const uint64_t n = random.below(3000);
    const char* line =
        pick(random, std::vector{"SET key:{0} {0}",
                                 "SET {{hot}}:{0} {0}",
                                 "INCR {{hot}}count",
                                 "DEL key:{0} {{hot}}:{0}",
                                 "SET key:{0} x PX 2",
                                 "MSET key:{0} a key:1{0} b",
                                 "RENAME key:{0} {{hot}}:{0}",
                                 "HSET user:{0} n {0}",
                                 "RPUSH {{hot}}jobs job{0}",
                                 "LMOVE {{hot}}jobs done LEFT RIGHT",
                                 "LMOVE done done RIGHT LEFT",
                                 "ZINCRBY {{hot}}board 0.1 m{0}",
                                 "ZPOPMIN {{hot}}board",
                                 "SADD tags m{0}",
                                 "SPOP tags",
                                 "SMOVE tags {{hot}}tags m{0}",
                                 "HINCRBY counts m{0} 1",
                                 "PEXPIRE counts 900{0}000",
                                 "XADD {{hot}}events MAXLEN 4000 * n {0}",
                                 "XREADGROUP GROUP g c{1} COUNT 2 STREAMS {{hot}}events >",
                                 "XAUTOCLAIM {{hot}}events g c{1} 0 0 COUNT 1",
                                 "SETBIT bits {0}0 1"});
    ask(db, fmt::format(fmt::runtime(line), n, n % 3));
}

class FollowingTo : public Following, public testing::WithParamInterface<Release> {
protected:
    void SetUp() override { SKIP_WITHOUT(GetParam()); }
};

INSTANTIATE_TEST_SUITE_P(, FollowingTo,
                         testing::Values(Release::redis_7_0, Release::redis_8_8,
                                         Release::valkey_9_1),
                         test_name_of);

TEST_P(FollowingTo, AClusterEndsWithEqualDataThoughSlotsMoveAndAWriterRuns) {
    Random random(1);
    // Redis 7.0 cannot hold that a consumer has got nothing. The writer may make more of those.
    run_all(db,
            {"XGROUP CREATE {hot}events g 0 MKSTREAM", "XGROUP CREATECONSUMER {hot}events g idle"});
    const bool lacks_active_times = GetParam() == Release::redis_7_0;
    for (int i = 0; i < 3000; ++i) {
        const std::string member = fmt::format("m{}", i);
        run_all(db,
                {fmt::format("RPUSH {{hot}}jobs {:0200}", i), "RPUSH done " + member,
                 "ZADD {hot}board 1 " + member, "SADD tags " + member, "SADD {hot}tags x" + member,
                 fmt::format("HSET counts {} 1", member), "XADD {hot}events * n " + member});
        for (int j = 0; j < 4; ++j) write_something(db, random);
    }
    std::jthread writer([&](const std::stop_token& stop) {
        for (; !stop.stop_requested(); std::this_thread::sleep_for(std::chrono::microseconds(200)))
            write_something(db, random);
    });
    Cluster cluster(GetParam());
    const auto hot =
        static_cast<size_t>(cluster.node(0).command({"CLUSTER", "KEYSLOT", "hot"}).integer);

    // A slot is on the move when the copy starts, and moves again and again while it is followed.
    cluster.begin_move(hot);
    start_program(lasting_recipe(dir.path(), "Move to a cluster", "kvcheck",
                                 {{"redis://10.0.0.7:6379", cluster.url()}}));
    wait_until([&] { return cluster.count_of("ASK") > 0; });
    const auto finish_move = [&] {
        for (int step = 0; step < 20 && cluster.move_keys(hot, 40); ++step)
            std::this_thread::sleep_for(std::chrono::milliseconds(5));
        cluster.end_move(hot);
    };
    const auto move_three_times = [&] {
        for (int moves = 0; moves < 3; ++moves) {
            cluster.begin_move(hot);
            finish_move();
        }
    };
    finish_move();
    move_three_times();
    wait_for("lag");
    move_three_times();
    writer = {};
    wait_until([&] { return db.statistics().keys_with_expiry <= 1; });
    finish_copy(lacks_active_times ? ", with 1 thing left out" : "");
    EXPECT_EQ(errors().find("consumers were last active") != Bytes::npos, lacks_active_times);
    EXPECT_EQ(difference(cluster.data(), data_of(path)), "");
    EXPECT_GT(cluster.count_of("MOVED"), 0);
    EXPECT_THAT(errors(), HasSubstr("keys are in several slots"));
    // The large keys got edits, and were not sent again each time.
    int64_t pops = 0;
    for (const size_t node : {0, 1, 2})
        pops += cluster.node(node).command({"INFO", "commandstats"}).string.find("cmdstat_lpop:") !=
                        Bytes::npos
                    ? 1
                    : 0;
    EXPECT_GT(pops, 0);
}

}  // namespace
}  // namespace larder::test
