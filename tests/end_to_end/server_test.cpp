// larder-server, with real clients and with raw bytes.
#include <unistd.h>

#include <list>

#include "format/redis/resp/typed_line.h"
#include "tests/support/free_port.h"
#include "tests/support/raw_client.h"
#include "tests/support/stores.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

using harness::LarderServer;

using harness::as_resp;
using harness::program;
using harness::RedisClient;

class Server : public testing::Test {
protected:
    static void wait_for_blocked(RedisClient& client, int count) {
        wait_until([&] {
            return client.command({"INFO"}).string.find("blocked_clients:" +
                                                        std::to_string(count)) != std::string::npos;
        });
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(Server, BothProtocolsAreByteForByteThoseOfRedis) {
    std::string commands =
        "FLUSHALL\r\nSADD s 1 2\nHSET h f v\r\nZADD z 1.5 a 2 b inf c 5 d 6 e 7 f\r\nRPUSH l "
        "a\r\nMSET x ohmy y myoh\r\n\r\n*0\r\n";
    for (const char* line : {"GET none",
                             "LPOP none 1",
                             "SMEMBERS s",
                             "SINTER s s",
                             "SUNION s none",
                             "SPOP none 1",
                             "HGETALL h",
                             "HGETALL none",
                             "HRANDFIELD h -2 WITHVALUES",
                             "SRANDMEMBER s 5",
                             "ZSCORE z a",
                             "ZMSCORE z c none",
                             "ZRANGE z 0 -1 WITHSCORES",
                             "ZUNION 1 z WITHSCORES",
                             "ZSCAN z 0",
                             "ZADD z INCR 1 a",
                             "ZPOPMIN z",
                             "ZPOPMIN z 1",
                             "ZPOPMIN none",
                             "BZPOPMAX z 0",
                             "ZMPOP 1 z MIN",
                             "ZMPOP 1 none MIN",
                             "LCS x y IDX",
                             "CONFIG GET databases",
                             "INCRBYFLOAT f 1.5",
                             "INFO nothing",
                             "MULTI",
                             "BLPOP none 0",
                             "BRPOPLPUSH none l 0",
                             "INCR l",
                             "EXEC",
                             "WATCH x",
                             "SET x 1",
                             "MULTI",
                             "EXEC",
                             "NOPE \"a\\r\\nb\""}) {
        commands += as_resp(format::split_typed_line(line));
    }
    LarderServer larder(path);
    const harness::RedisServer redis(dir / "redis");
    for (const char* hello : {"HELLO 2\r\n", "HELLO 3\r\n"}) {
        const auto replies = [&](const Path& socket) {
            RawClient client(socket);
            client.send(hello + commands + "QUIT\r\n");
            const std::string all = client.rest();
            return all.substr(0, 4) + all.substr(all.find("modules"));
        };
        EXPECT_EQ(replies(larder.socket()), replies(redis.socket()));
    }
}

TEST_F(Server, RedisCliAndRedisBenchmarkWorkOverTcp) {
    const std::string port = free_port();
    LarderServer server(path, {"--port", port, "--sync", "everysec"});
    EXPECT_EQ(
        harness::run({"redis-cli", "-p", port, "-n", "2", "-3"}, "HSET h f v\nHGETALL h\n").output,
        "1\nf v\n");
    EXPECT_THAT(
        harness::run({"redis-cli", "-p", port, "--pipe"}, as_resp({"SET", "a", "1"})).output,
        HasSubstr("errors: 0, replies: 1"));
    EXPECT_EQ(harness::run({"redis-cli", "-p", port, "--scan"}).output, "a\n");
    const auto benchmark =
        harness::run({"redis-benchmark", "-p", port, "-n", "400", "-P", "8", "-c", "10", "--csv"});
    EXPECT_EQ(benchmark.status, 0);
    EXPECT_EQ(benchmark.errors, "");
    EXPECT_THAT(benchmark.output,
                AllOf(HasSubstr("PING_INLINE"), HasSubstr("ZPOPMIN"), HasSubstr("MSET")));
    EXPECT_EQ(server.stop(), 0);
    EXPECT_TRUE(verdict_on(path).was_closed_cleanly);
    EXPECT_FALSE(std::filesystem::exists(server.socket()));
}

TEST_F(Server, ThePythonClientWorks) {
    write_file(dir / "password", "\xEF\xBB\xBFs3cret\r\n");
    LarderServer server(path, {"--password-file", dir / "password"});
    const auto outcome =
        harness::run({"/usr/bin/python3", LARDER_SOURCE_DIR "/tests/end_to_end/python_client.py",
                      server.socket(), "s3cret"});
    EXPECT_EQ(outcome.errors + outcome.output, "done\n");
}

TEST_F(Server, BeforeAuthItAnswersLittleAndBuffersLittle) {
    write_file(dir / "password", "s3cret");
    LarderServer server(path, {"--password-file", dir / "password"});
    const auto exchange = [&](const std::string& bytes) {
        return RawClient(server.socket()).exchange(bytes);
    };
    EXPECT_THAT(exchange("SET a 1\r\nAUTH s3cre\r\nAUTH s3crets3cret\r\nHELLO 3\r\nMULTI\r\n"),
                testing::MatchesRegex("-NOAUTH.*-WRONGPASS.*-WRONGPASS.*-NOAUTH.*-NOAUTH.*"));
    EXPECT_THAT(exchange("*2\r\n$4\r\nAUTH\r\n$20000\r\n"), HasSubstr("past the limit of 16384"));
    EXPECT_THAT(exchange("*11\r\n"), HasSubstr("past the limit of 10"));
    EXPECT_EQ(exchange("AUTH s3cret\r\n" + as_resp({"SET", "a", std::string(200'000, 'v')}) +
                       "RESET\r\nGET a\r\n"),
              "+OK\r\n+OK\r\n+RESET\r\n-NOAUTH Authentication required.\r\n");
}

TEST_F(Server, RefusesWhatIsUnsafeOrMistaken) {
    write_file(dir / "empty", "\n");
    for (const auto& [flags, message] : std::vector<std::pair<Argv, std::string>>{
             {{"--bind", "0.0.0.0"}, "--password-file"},
             {{"--bind", "nowhere"}, "IP address"},
             {{"--port", "0"}, "--unixsocket"},
             {{"--port", "70000"}, "65535"},
             {{"--password-file", dir / "empty"}, "is empty"}}) {
        Argv argv = {program("larder-server"), path};
        argv.insert(argv.end(), flags.begin(), flags.end());
        const auto outcome = harness::run(argv);
        EXPECT_EQ(outcome.status, 2);
        EXPECT_THAT(outcome.errors, HasSubstr(message));
    }
    EXPECT_FALSE(std::filesystem::exists(path));

    LarderServer server(path);
    EXPECT_THAT(harness::run({program("larder-server"), dir / "second", "--port", "0",
                              "--unixsocket", server.socket()})
                    .errors,
                HasSubstr("already in use"));
    EXPECT_THAT(server.connect().command({"CONFIG", "SET", "dir", dir.path()}).string,
                HasSubstr("Unknown option"));
    for (const char* request : {"POST / HTTP/1.1\r\nHost: localhost\r\n\r\nSET a 1\r\n",
                                "GET / HTTP/1.0\r\n\r\nSET a 1\r\n"}) {
        RawClient browser(server.socket());
        browser.send(request);
        EXPECT_EQ(browser.rest(), "");
    }
    EXPECT_EQ(server.connect().command({"DBSIZE"}).integer, 0);
}

TEST_F(Server, PastALimitOneClientIsRefusedAndOthersGoOn) {
    LarderServer server(path, {}, {"prlimit", "--nofile=40"});
    RedisClient other = server.connect();
    for (const auto& [bytes, message] : std::vector<std::pair<std::string, std::string>>{
             {"PING\r\n*1\r\n$536870913\r\n",
              "+PONG\r\n-ERR Protocol error: the length 536870913 is past"},
             {"*99999999\r\n", "past the limit"},
             {std::string(70'000, 'x'), "too big inline request"},
             {"GET \"a\r\n", "unbalanced quotes"},
             {"SADD s a\r\nSRANDMEMBER s -1000000000000\r\n", "would pass"}}) {
        EXPECT_THAT(RawClient(server.socket()).exchange(bytes), HasSubstr(message));
    }
    std::list<RawClient> crowd;
    for (int i = 0; i < 8; ++i) crowd.emplace_back(server.socket());
    EXPECT_EQ(crowd.back().rest(), "-ERR max number of clients reached\r\n");
    EXPECT_EQ(show(other.command({"SAVE"})), "+OK");
}

TEST_F(Server, AClientThatDoesNotReadCostsLittleAndGetsEverythingLater) {
    LarderServer server(path);
    RedisClient other = server.connect();
    other.command({"SET", "big", std::string(100'000, 'v')});
    std::string pipeline;
    for (int i = 0; i < 500; ++i) pipeline += "GET big\r\nINCR n\r\n";
    RawClient slow(server.socket());
    slow.send(pipeline);
    wait_until([&] { return other.command({"EXISTS", "n"}).integer == 1; });
    for (int i = 0; i < 200; ++i) other.command({"PING"});
    EXPECT_LT(std::stoi(other.command({"GET", "n"}).string), 50);
    EXPECT_THAT(slow.exchange(""), testing::EndsWith("v\r\n:500\r\n"));
}

TEST_F(Server, BlockedClientsAreServedInOrderUnlessTheyHaveGone) {
    LarderServer server(path);
    RedisClient pusher = server.connect();
    std::list<RedisClient> waiting;
    for (int i = 1; i <= 3; ++i) {
        RedisClient& client = waiting.emplace_back(server.connect());
        client.send({"BLPOP", "q", "0"});
        client.send({"PING"});
        client.flush();
        wait_for_blocked(pusher, i);
    }
    waiting.pop_front();
    wait_for_blocked(pusher, 2);
    EXPECT_EQ(pusher.command({"RPUSH", "q", "a", "b", "c"}).integer, 3);
    EXPECT_EQ(show(waiting.front().receive()), R"(["q", "a"])");
    EXPECT_EQ(show(waiting.back().receive()), R"(["q", "b"])");
    EXPECT_EQ(show(waiting.back().receive()), "+PONG");
    EXPECT_EQ(show(pusher.command({"BLPOP", "none", "0.01"})), "nil");

    const std::string id = std::to_string(waiting.back().command({"CLIENT", "ID"}).integer);
    EXPECT_EQ(pusher.command({"CLIENT", "KILL", "ID", id}).integer, 1);
    EXPECT_THROW(waiting.back().receive(), std::runtime_error);
    server.process().signal(SIGKILL);
    server.process().wait();
    EXPECT_EQ(data_of(path).at("0/q"), R"(list expiry=-1 "c")");
}

TEST_F(Server, AKilledClientPopsNothing) {
    LarderServer server(path);
    RedisClient victim = server.connect();
    RedisClient other = server.connect();
    const std::string id = std::to_string(victim.command({"CLIENT", "ID"}).integer);
    victim.send({"BLPOP", "q", "0"});
    victim.flush();
    wait_for_blocked(other, 1);
    EXPECT_EQ(RawClient(server.socket())
                  .exchange("CLIENT KILL ID " + id + "\r\nRPUSH q job\r\nLLEN q\r\n"),
              ":1\r\n:1\r\n:1\r\n");
}

TEST_F(Server, ClientsWithoutThePasswordCannotKeepOthersOut) {
    write_file(dir / "password", "s3cret");
    LarderServer server(path, {"--password-file", dir / "password"}, {"prlimit", "--nofile=40"});
    std::list<RawClient> crowd;
    for (int i = 0; i < 20; ++i) crowd.emplace_back(server.socket());
    EXPECT_EQ(RawClient(server.socket()).exchange("AUTH s3cret\r\n"), "+OK\r\n");
}

TEST_F(Server, APipelineDoesNotPileUpWhatItReplaces) {
    LarderServer server(path);
    std::string pipeline = "CONFIG SET maxmemory 20mb\r\nSETRANGE big 2000000 x\r\n";
    for (int i = 0; i < 50; ++i) pipeline += "COPY big copy REPLACE\r\n";
    EXPECT_THAT(RawClient(server.socket()).exchange(pipeline),
                AllOf(Not(HasSubstr("OOM")), testing::EndsWith(":1\r\n")));
}

TEST_F(Server, InAPipelineOnlyTheWriteThatDoesNotFitFails) {
    LarderServer server(path, {}, {"prlimit", "--fsize=5000"});
    const std::string pipeline =
        "INCR n\r\nSET big " + std::string(8000, 'v') + "\r\nGET big\r\nINCR n\r\n";
    EXPECT_THAT(
        RawClient(server.socket()).exchange(pipeline),
        AllOf(StartsWith(":1\r\n-ERR cannot extend"), testing::EndsWith("\r\n$-1\r\n:2\r\n")));
    EXPECT_EQ(data_of(path), (DataSet{{"0/n", "string expiry=-1 \"2\""}}));
}

TEST(ServerBuffers, OfAllClientsTogetherAreLimited) {
    const TempDir dir;
    LarderServer server(dir / "store", {"--max-client-buffers", "8000000"});
    RedisClient bystander = server.connect();
    const std::string value(3 << 20, 'v');
    // One client alone meets only its own limits, and what it then keeps for reuse does not count.
    ASSERT_EQ(bystander.command({"SET", "big", std::string(20 << 20, 'v')}).string, "OK");
    ASSERT_EQ(bystander.command({"SET", "big", value}).string, "OK");
    const auto client_count = [&] {
        return std::ranges::count(bystander.command({"CLIENT", "LIST"}).string, '\n');
    };
    for (const std::string& hoard :
         {"*2\r\n$4\r\nECHO\r\n$9999999\r\n" + value, as_resp({"GET", "big"}),
          as_resp({"MULTI"}) + as_resp({"ECHO", value}), as_resp({"BLPOP", value, "0"}),
          as_resp({"WATCH", value})}) {
        SCOPED_TRACE(hoard.substr(0, 20));
        std::list<RawClient> hoarders;
        for (int i = 0; i < 12; ++i) hoarders.emplace_back(server.socket()).send(hoard);
        wait_until([&] { return client_count() <= 5; });
        EXPECT_GT(client_count(), 1);
        hoarders.clear();
        wait_until([&] { return client_count() == 1; });
    }
    EXPECT_EQ(server.stop(), 0);
}

}  // namespace
}  // namespace larder::test
