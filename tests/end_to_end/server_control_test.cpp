// larder-server while one client acts on others: by a slow script, a message, or a command.
#include <fmt/format.h>

#include <list>

#include "tests/support/kvcheck.h"
#include "tests/support/raw_client.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

using harness::as_resp;
using testing::ContainsRegex;

constexpr auto kEndless = "redis.call('RPUSH', 'jobs', 'never') while true do end";

class ServerControl : public testing::Test {
protected:
    explicit ServerControl(const Argv& flags = {"--script-time-limit", "60000"})
        : server(path, flags) {}

    void wait_for_info(const std::string& line) {
        wait_until([&] { return admin.ask("INFO").find(line + "\r\n") != std::string::npos; });
    }

    void start_slow(const std::string& commands) {
        admin.ask("CONFIG SET busy-reply-threshold 10");
        client.send(commands);
        wait_until([&] { return admin.ask("PING").starts_with("-BUSY"); });
    }

    static std::string id_of(RawClient& asked) {
        return std::to_string(std::stoi(asked.ask("CLIENT ID").substr(1)));
    }

    TempDir dir;
    Path path = dir / "store";
    harness::LarderServer server;
    RawClient admin{server.socket()};
    RawClient client{server.socket()};
};

TEST_F(ServerControl, OthersHearBusyUntilASlowScriptIsKilledAndUndone) {
    RawClient blocked(server.socket());
    RawClient timed(server.socket());
    std::optional<RawClient> leaving(server.socket());
    leaving->send("BLPOP jobs 0\r\n");
    wait_for_info("blocked_clients:1");
    blocked.send("BLPOP jobs 0\r\n");
    timed.send("BLPOP other 0.3\r\n");
    wait_for_info("blocked_clients:3");
    start_slow("SET before 1\r\n" + as_resp({"EVAL", kEndless, "0"}) + "GET before\r\n");
    leaving.reset();
    client.send("RPUSH jobs real\r\n");
    std::this_thread::sleep_for(std::chrono::milliseconds(350));

    RawClient late(server.socket());
    EXPECT_THAT(late.ask("HELLO 3"), StartsWith("%7"));
    EXPECT_EQ(late.ask("MULTI"), "+OK\r\n");
    EXPECT_THAT(late.ask("SET a 1"),
                StartsWith("-BUSY Redis is busy running a script. You can only call SCRIPT KILL"));
    EXPECT_THAT(late.ask("EXEC"), StartsWith("-EXECABORT Transaction discarded because of: BUSY"));
    for (const char* line : {"FUNCTION KILL", "FUNCTION STATS", "SHUTDOWN", "EVAL 'return 1' 0"})
        EXPECT_THAT(late.ask(line), StartsWith("-BUSY"));
    EXPECT_EQ(late.ask("SCRIPT KILL"), "+OK\r\n");

    EXPECT_EQ(client.receive(), "+OK\r\n");
    EXPECT_THAT(client.receive(), StartsWith("-ERR Script killed by user with SCRIPT KILL..."));
    EXPECT_EQ(client.receive(), "$1\r\n1\r\n");
    EXPECT_EQ(client.receive(), ":1\r\n");
    EXPECT_EQ(blocked.receive(), as_resp({"jobs", "real"}));
    EXPECT_EQ(timed.receive(), "*-1\r\n");
    EXPECT_THAT(late.ask("SCRIPT KILL"), StartsWith("-NOTBUSY"));
    EXPECT_THAT(names_of(dump_of(path)), ElementsAre("0/before"));
}

TEST_F(ServerControl, ASlowFunctionShowsInItsStatisticsAndHasItsOwnKill) {
    admin.ask({"FUNCTION", "LOAD",
               fmt::format("#!lua name=l\nredis.register_function('spin', function() {} end)",
                           kEndless)});
    start_slow("FCALL spin 0 word\r\n");
    EXPECT_THAT(
        admin.ask("FUNCTION STATS"),
        AllOf(HasSubstr(as_resp({"FCALL", "spin", "0", "word"})), HasSubstr("duration_ms")));
    EXPECT_THAT(admin.ask("SCRIPT KILL"), HasSubstr("only call FUNCTION KILL"));
    EXPECT_EQ(admin.ask("FUNCTION KILL"), "+OK\r\n");
    EXPECT_THAT(client.receive(), HasSubstr("killed by user with FUNCTION KILL"));
    EXPECT_EQ(client.ask("DBSIZE"), ":0\r\n");
}

TEST_F(ServerControl, ShutdownEndsASlowScriptAndKeepsWhatCameBefore) {
    admin.ask("SET before 1");
    start_slow(as_resp({"EVAL", kEndless, "0"}));
    EXPECT_EQ(admin.exchange("SHUTDOWN NOSAVE\r\n"), "");
    EXPECT_EQ(server.process().wait(), 0);
    EXPECT_THAT(names_of(dump_of(path)), ElementsAre("0/before"));
}

// There, the replies that wait for a sync are put off until the script has ended.
class SharedServerControl : public ServerControl {
protected:
    SharedServerControl() : ServerControl({"--script-time-limit", "60000", "--shared"}) {}
};

TEST_F(SharedServerControl, ASignalEndsASlowScriptAndWhatWasPoppedOrPublishedStillArrives) {
    RawClient blocked(server.socket());
    RawClient subscriber(server.socket());
    subscriber.ask("SUBSCRIBE news");
    blocked.send("BLPOP jobs 0\r\n");
    wait_for_info("blocked_clients:1");
    start_slow("RPUSH jobs one\r\nPUBLISH news two\r\nSELECT 0\r\n" +
               as_resp({"EVAL", kEndless, "0"}));
    EXPECT_EQ(server.stop(), 0);
    EXPECT_EQ(blocked.rest(), as_resp({"jobs", "one"}));
    EXPECT_EQ(subscriber.rest(), as_resp({"message", "news", "two"}));
    EXPECT_THAT(dump_of(path), IsEmpty());
}

TEST_F(ServerControl, ClientsThatLeaveOrFloodChangeNothingForASlowScript) {
    std::list<RawClient> monitors;
    for (int i = 0; i < 20; ++i) monitors.emplace_back(server.socket()).ask("MONITOR");
    start_slow(as_resp({"EVAL", kEndless, "0"}));
    monitors.clear();
    RawClient flooding(server.socket());
    std::atomic<bool> is_over = false;
    std::string pings;
    while (pings.size() < 1 << 16) pings += "PING\r\n";
    std::jthread reader([&] { flooding.rest(); });
    std::jthread writer([&] {
        while (!is_over) flooding.send(pings);
        flooding.send("QUIT\r\n");
    });
    EXPECT_EQ(admin.ask("SCRIPT KILL"), "+OK\r\n");
    EXPECT_THAT(client.receive(), HasSubstr("killed by user"));
    is_over = true;
    EXPECT_EQ(admin.ask("PING"), "+PONG\r\n");
}

TEST_F(ServerControl, ShutdownAnswersWhatCameBeforeItAndCanSave) {
    EXPECT_EQ(admin.exchange("SET a 1\r\nSHUTDOWN SAVE\r\nSET b 1\r\n"), "+OK\r\n");
    EXPECT_EQ(server.process().wait(), 0);
    EXPECT_THAT(names_of(dump_of(path / "000002.snap")), ElementsAre("0/a"));
    EXPECT_EQ(dump_of(path).size(), 1U);
}

TEST_F(ServerControl, FlagsSetTheLimitsOfScriptsOrTurnThemOff) {
    admin.ask({"FUNCTION", "LOAD",
               "#!lua name=l\nredis.register_function('f', function() return 1 end)"});
    ASSERT_EQ(server.stop(), 0);
    {
        harness::LarderServer without(path, {"--no-scripts"});
        RawClient asking(without.socket());
        for (const char* line : {"EVAL 'return 1' 0", "SCRIPT LOAD x", "FCALL f 0",
                                 "FUNCTION LOAD \"#!lua name=m\\n\""})
            EXPECT_THAT(asking.ask(line), StartsWith("-ERR scripts are turned off"));
        EXPECT_EQ(asking.ask("COMPACT"), "+OK\r\n");
    }
    harness::LarderServer with(path, {"--script-time-limit", "20", "--script-memory-limit", "2MiB",
                                      "--notify-keyspace-events", "Ex"});
    RawClient asking(with.socket());
    EXPECT_THAT(asking.ask({"EVAL", kEndless, "0"}), HasSubstr("script-time-limit is 20 ms"));
    EXPECT_THAT(asking.ask("CONFIG GET script-memory-limit notify*"),
                AllOf(HasSubstr("2097152"), HasSubstr("xE")));
    asking.ask("CONFIG SET script-time-limit 60000");
    EXPECT_EQ(asking.ask("FCALL f 0"), ":1\r\n");
    for (const char* flag : {"--script-time-limit=0", "--notify-keyspace-events=Km"})
        EXPECT_EQ(harness::run({harness::program("larder-server"), dir / "none", "--port", "0",
                                "--unixsocket", dir / "s", flag})
                      .status,
                  2);
}

TEST_F(ServerControl, ASubscriberOrMonitorThatDoesNotReadIsCutOff) {
    RawClient reading(server.socket());
    RawClient monitor(server.socket());
    client.ask("SUBSCRIBE news");
    reading.ask("SUBSCRIBE news");
    monitor.ask("MONITOR");
    const std::string megabyte(1 << 20, 'x');
    for (int i = 1; i <= 40; ++i) {
        const std::string receivers = admin.ask({"PUBLISH", "news", megabyte});
        if (i <= 32 || i == 40) EXPECT_EQ(receivers, i <= 32 ? ":2\r\n" : ":1\r\n");
        ASSERT_EQ(reading.receive().size(), as_resp({"message", "news", megabyte}).size());
    }
    EXPECT_LT(client.rest().size() + monitor.rest().size(), 4U << 20);
    wait_for_info("client_output_buffer_limit_disconnections:2");
}

TEST_F(ServerControl, NoMessageFollowsTheLastUnsubscribeAndNoneIsLostBeforeIt) {
    std::atomic<bool> is_done = false;
    std::atomic<int64_t> sent = 0;
    std::jthread publisher([&] {
        while (!is_done)
            sent += std::stoi(
                admin
                    .ask({"EVAL",
                          "redis.call('INCR', 'n') return redis.call('PUBLISH', 'news', 'x')", "0"})
                    .substr(1));
    });
    int64_t received = 0;
    while (received < 200) {
        client.ask("SUBSCRIBE news");
        client.send("UNSUBSCRIBE\r\nECHO next\r\n");
        while (client.receive() == as_resp({"message", "news", "x"})) ++received;
        EXPECT_EQ(client.receive(), "$4\r\nnext\r\n");
    }
    is_done = true;
    publisher.join();
    EXPECT_EQ(received, sent);
    for (const char* line : {"MULTI", "SUBSCRIBE news"}) client.send(std::string(line) + "\r\n");
    client.receive();
    EXPECT_THAT(client.receive(), HasSubstr("not allowed inside a transaction"));
}

TEST_F(ServerControl, MessagesCrossTheProgramsOfASharedStore) {
    const Path shared = dir / "shared";
    harness::LarderServer first(shared, {"--shared"});
    harness::LarderServer second(shared, {"--shared"});
    RawClient subscriber(second.socket());
    subscriber.ask("SSUBSCRIBE shard");
    harness::Process shell(
        {harness::program("larder"), "--shared", "--json", shared, "PSUBSCRIBE", "n*"});
    EXPECT_EQ(shell.read_line(), R"(["psubscribe","n*",1])");
    RawClient publisher(first.socket());
    publisher.send(
        "MULTI\r\nPUBLISH news dropped\r\nDISCARD\r\nPUBLISH news one\r\nSPUBLISH shard two\r\n");
    EXPECT_EQ(shell.read_line(), R"(["pmessage","n*","news","one"])");
    EXPECT_EQ(subscriber.receive(), as_resp({"smessage", "shard", "two"}));
    EXPECT_EQ(json_lines(kvcheck({"log", "--json", shared}).output).at(1)["commands"],
              Json::array());
    ASSERT_EQ(kvcheck({"repair", shared / "000001.aol", "--into", dir / "copy.aol"}).status, 0);
    EXPECT_EQ(kvcheck({dir / "copy.aol"}).status, 0);
    shell.signal(SIGINT);
    EXPECT_EQ(shell.wait(), 128 + SIGINT);
    EXPECT_THAT(harness::run({harness::program("larder"), dir / "alone", "SUBSCRIBE", "a"}).errors,
                HasSubstr("--shared"));
}

TEST_F(ServerControl, UnblockEndsAWaitEitherWay) {
    const std::string id = id_of(client);
    EXPECT_EQ(admin.ask({"CLIENT", "UNBLOCK", id}), ":0\r\n");
    for (const char* reason : {"TIMEOUT", "ERROR"}) {
        client.send("BLPOP jobs 0\r\n");
        wait_for_info("blocked_clients:1");
        admin.send(as_resp({"CLIENT", "UNBLOCK", id, reason}) + "RPUSH jobs a\r\nLPOP jobs\r\n");
        for (const char* reply : {":1\r\n", ":1\r\n", "$1\r\na\r\n"})
            EXPECT_EQ(admin.receive(), reply);
        EXPECT_THAT(client.receive(), StartsWith(reason[0] == 'T' ? "*-1" : "-UNBLOCKED"));
    }
}

TEST_F(ServerControl, APauseHoldsWritesUntilItEnds) {
    const std::string id = id_of(client);
    admin.ask("CLIENT PAUSE 60000 WRITE");
    client.send("GET a\r\nSET a 1\r\nGET a\r\n");
    EXPECT_EQ(client.receive(), "$-1\r\n");
    EXPECT_THAT(admin.ask({"CLIENT", "LIST", "ID", id}), HasSubstr("flags=b"));
    EXPECT_EQ(admin.ask("GET a"), "$-1\r\n");
    admin.ask("CLIENT UNPAUSE");
    for (const char* reply : {"+OK\r\n", "$1\r\n1\r\n"}) EXPECT_EQ(client.receive(), reply);
    const auto start = std::chrono::steady_clock::now();
    admin.ask("CLIENT PAUSE 100");
    EXPECT_EQ(client.ask("PING"), "+PONG\r\n");
    EXPECT_GE(std::chrono::steady_clock::now() - start, std::chrono::milliseconds(100));
}

TEST_F(ServerControl, ClientsCanBeListedAndKilledByType) {
    client.ask("CLIENT SETINFO LIB-NAME mine");
    client.ask("PSUBSCRIBE a*");
    EXPECT_THAT(admin.ask("CLIENT LIST TYPE pubsub"),
                ContainsRegex("flags=P db=0 sub=0 psub=1 .* cmd=psubscribe .* lib-name=mine"));
    EXPECT_EQ(admin.ask("CLIENT KILL TYPE pubsub USER default"), ":1\r\n");
    EXPECT_EQ(client.rest(), "");
    wait_for_info("pubsub_patterns:0");
}

TEST_F(ServerControl, MonitorShowsEachCommandButNoPassword) {
    admin.ask("MONITOR");
    client.send(
        "SELECT 2\r\nAUTH secret\r\nMULTI\r\nSET \"a\\r\\n\" 1\r\nEVAL \"redis.call('GET', 'b')\" "
        "0\r\nEXEC\r\n");
    for (const char* rest :
         {R"(\[0 .*socket:0\] "SELECT" "2")", R"re(\[2 .*\] "AUTH" "\(redacted\)")re", R"("MULTI")",
          R"("SET" "a\\r\\n" "1")", R"("EVAL" .*)", R"(\[2 lua\] "GET" "b")", R"("EXEC")"}) {
        EXPECT_THAT(admin.receive(),
                    testing::MatchesRegex(fmt::format(R"(\+[0-9]+\.[0-9]{{6}} .*{}..)", rest)));
    }
}

TEST_F(ServerControl, StatisticsAndTheSlowLogSayWhatHasRun) {
    harness::RedisClient asking = server.connect();
    asking.command({"CONFIG", "SET", "slowlog-log-slower-than", "0", "slowlog-max-len", "3"});
    asking.command({"CONFIG", "RESETSTAT"});
    asking.command({"EVAL", "redis.call('SET', 'a', 'x') redis.pcall('INCR', 'a')", "0"});
    Argv wide(40, std::string(130, 'k'));
    wide[0] = "MSET";
    wide.emplace_back("last");
    asking.command(wide);
    const Reply slow = asking.command({"SLOWLOG", "GET", "-1"});
    ASSERT_EQ(slow.elements.size(), 3U);
    const std::vector<Reply>& words = slow.elements[0].elements.at(3).elements;
    EXPECT_EQ(words.at(1).string, std::string(128, 'k') + "... (2 more bytes)");
    EXPECT_EQ(words.at(31).string, "... (10 more arguments)");
    EXPECT_THAT(admin.ask("INFO commandstats"),
                AllOf(ContainsRegex("cmdstat_incr:calls=1,[^\n]*failed_calls=1"),
                      ContainsRegex("cmdstat_eval:calls=1,[^\n]*failed_calls=0"),
                      Not(HasSubstr("config|set"))));
    EXPECT_THAT(admin.ask("INFO"),
                AllOf(HasSubstr("rdb_changes_since_last_save:2\r\n"), Not(HasSubstr("cmdstat"))));
    admin.ask("SAVE");
    EXPECT_THAT(admin.ask("INFO"), HasSubstr("rdb_changes_since_last_save:0\r\n"));
    EXPECT_THAT(admin.ask("CLIENT TRACKING on"), HasSubstr("Larder has no client-side caching"));
}

}  // namespace
}  // namespace larder::test
