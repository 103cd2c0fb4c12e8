// The programs with --shared.
#include <csignal>

#include "tests/support/kvcheck.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

class SharedPrograms : public testing::Test {
protected:
    Outcome larder(const Argv& words) const {
        Argv argv = {harness::program("larder"), "--shared", path};
        argv.insert(argv.end(), words.begin(), words.end());
        return harness::run(argv);
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(SharedPrograms, TwoServersAndAShellWorkOnOneStore) {
    harness::LarderServer one(path, {"--shared"});
    harness::LarderServer other(path, {"--shared"});
    std::array clients = {one.connect(), other.connect()};
    on_threads(2, [&](int i) {
        for (int n = 0; n < 1000; ++n)
            clients.at(i).send(n % 2 == 0 ? Argv{"INCR", "n"} : Argv{"GET", "n"});
        for (int n = 0; n < 500; ++n) {
            const int64_t written = clients.at(i).receive().integer;
            EXPECT_GE(std::stoll(clients.at(i).receive().string), written);
        }
    });
    EXPECT_EQ(larder({"INCR", "n"}).output, "1001\n");
    EXPECT_EQ(clients[0].command({"GET", "n"}).string, "1001");

    clients[0].send({"BLPOP", "q", "0"});
    clients[0].flush();
    harness::RedisClient watcher = one.connect();
    wait_until(
        [&] { return watcher.command({"INFO"}).string.find("blocked_clients:1") != Bytes::npos; });
    larder({"RPUSH", "q", "job"});
    EXPECT_EQ(show(clients[0].receive()), R"(["q", "job"])");

    one.process().signal(SIGKILL);
    EXPECT_EQ(show(clients[1].command({"INCR", "n"})), "1002");
    const Outcome refused = harness::run({harness::program("larder"), path, "GET", "n"});
    EXPECT_EQ(refused.status, 1);
    EXPECT_THAT(refused.errors, HasSubstr("--shared"));
    EXPECT_EQ(other.stop(), 0);
}

TEST_F(SharedPrograms, TheServerAndTheShellAnswerReadsWhileAnotherProcessHasTheTurn) {
    harness::LarderServer server(path, {"--shared"});
    harness::RedisClient client = server.connect();
    client.command({"SET", "k", "old"});
    client.command({"SET", "expired", "v", "PX", "1"});
    harness::Process piped({harness::program("larder"), "--shared", path});
    piped.write("PING\n");
    EXPECT_EQ(piped.read_line(), "PONG");
    Database::open(path, {.shared = true}).transaction([&](Transaction& tx) {
        tx.set("k", "new");
        std::this_thread::sleep_for(std::chrono::milliseconds(5));
        EXPECT_EQ(show(client.command({"MGET", "k", "expired"})), R"(["old", nil])");
        EXPECT_EQ(show(client.command({"SELECT", "0"})), "+OK");
        piped.write("GET k\n");
        EXPECT_EQ(piped.read_line(), "old");
    });
    EXPECT_EQ(client.command({"GET", "k"}).string, "new");
}

TEST_F(SharedPrograms, TheShellWaitsInABlockingCommandUntilItIsServedOrInterrupted) {
    harness::Process piped({harness::program("larder"), "--shared", path},
                           {.errors = dir / "errors"});
    piped.write("SET before 1\nBLPOP q 0\nMULTI\nBLPOP q 0\nEXEC\nSET before 2\nBLPOP q 0\n");
    EXPECT_EQ(piped.read_line(), "OK");
    larder({"RPUSH", "q", "job"});
    EXPECT_EQ(piped.read_line(), "q");
    EXPECT_EQ(piped.read_line(), "job");
    wait_until([&] { return larder({"GET", "before"}).output == "2\n"; });
    piped.signal(SIGINT);
    EXPECT_EQ(piped.wait(), 128 + SIGINT);
    EXPECT_THAT(read_file(dir / "errors"), HasSubstr("all before line 7 stored"));
    EXPECT_EQ(larder({"BLPOP", "q", "0.12"}).status, 0);
    EXPECT_EQ(
        harness::run({harness::program("larder"), "--shared", "--read-only", path, "PING"}).status,
        2);
}

}  // namespace
}  // namespace larder::test
