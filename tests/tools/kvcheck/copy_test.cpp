// Sending data to a running server.
#include <fmt/core.h>

#include "format/redis/resp/typed_line.h"
#include "tests/support/cluster.h"
#include "tests/support/free_port.h"
#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"
#include "tests/support/relay.h"
#include "tests/support/releases.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

using harness::RedisServer;

class Copying : public testing::Test {
protected:
    Outcome copy(const std::string& to, const Argv& options = {}) {
        Argv arguments = {"copy", path, "--to", to};
        arguments.insert(arguments.end(), options.begin(), options.end());
        return kvcheck(arguments);
    }

    // One key of each type that takes many commands.
    void add_large_keys(bool has_later_features) {
        run_all(db, {"XGROUP CREATE stream g 0 MKSTREAM"});
        for (int i = 0; i < 2500; ++i) {
            const std::string text = fmt::format("{:0100}", i);
            run_all(db, {"RPUSH list " + text, "SADD members " + text,
                         fmt::format("ZADD scores {} {}", i / 7.0, text),
                         fmt::format("HSET fields {} {}", i, text), "XADD stream * f " + text});
            if (!has_later_features) continue;
            run_all(db, {fmt::format("ARSET array {} {}", i * 99, text),
                         fmt::format("HPEXPIREAT fields 4102444800000 FIELDS 1 {}", i / 2 * 2)});
        }
        run_all(db, {"XREADGROUP GROUP g c COUNT 2100 STREAMS stream >", "XTRIM stream MAXLEN 2490",
                     "PEXPIREAT list 4102444800000", "SETRANGE bitmap 2000000 end",
                     "PEXPIREAT bitmap 4102444800000"});
    }

    TempDir dir;
    Path path = dir / "store";
    Database db = Database::open(path, {.sync = SyncMode::no});
};

class CopyingTo : public Copying, public testing::WithParamInterface<Release> {
protected:
    void SetUp() override { SKIP_WITHOUT(GetParam()); }
};

INSTANTIATE_TEST_SUITE_P(, CopyingTo,
                         testing::Values(Release::redis_7_0, Release::redis_8_8,
                                         Release::valkey_9_1),
                         test_name_of);

TEST_P(CopyingTo, GivesItAllOrSaysBeforehandWhatItCannotHold) {
    run_all(db, every_encoding());
    add_large_keys(true);
    run_all(db, {"SELECT 5", "HSETEX small PXAT 4102444800000 FIELDS 1 f v"});
    RedisServer server(dir / "server", {}, GetParam());
    Argv options;
    DataSet expected = data_of(path);
    if (GetParam() != Release::redis_8_8) {
        const Outcome refused = copy(server.socket());
        EXPECT_EQ(refused.status, 3);
        EXPECT_THAT(refused.errors, HasSubstr("they came with redis-"));
        EXPECT_THAT(data_of(server.client()), IsEmpty());
        options = {"--skip-unsupported"};
        expected.erase("0/array");
    }
    const Outcome outcome = copy(server.socket(), options);
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_THAT(outcome.output, AllOf(StartsWith(fmt::format("copied {} keys", expected.size())),
                                      HasSubstr("read back the same")));
    DataSet found = data_of(server.client());
    for (const char* key : {"0/fields", "5/small"}) {
        if (GetParam() != Release::redis_7_0) break;
        EXPECT_EQ(found.erase(key), expected.erase(key));
    }
    EXPECT_EQ(difference(found, expected), "");
}

TEST_F(Copying, OverwritesNothingUnlessToldTo) {
    run_all(db, {"SET a ours", "SADD b ours", "SET c ours", "SET gone ours PX 1"});
    RedisServer server(dir / "server");
    server.command({"MSET", "b", "theirs", "gone", "theirs", "other", "theirs"});
    const DataSet before = data_of(server.client());
    const Outcome refused = copy(server.socket());
    EXPECT_EQ(refused.status, 2);
    EXPECT_THAT(refused.errors,
                HasSubstr(R"(already has 1 of these keys (db 0 key "b"), so nothing was sent)"));
    EXPECT_EQ(data_of(server.client()), before);
    EXPECT_EQ(copy(server.socket(), {"--exclude", "b"}).status, 0);
    EXPECT_EQ(copy(server.socket(), {"--replace"}).status, 0);
    EXPECT_EQ(show(server.command({"MGET", "a", "b", "gone", "other"})),
              R"(["ours", nil, "theirs", "theirs"])");
}

TEST_F(Copying, ReadsBackEveryPartOfAKey) {
    SKIP_WITHOUT(Release::redis_8_8);
    add_large_keys(true);
    run_all(db, {"SET text value"});
    const std::string last = fmt::format("{:0100}", 2499);
    // Each is made on the server between the sending and the check.
    const Argv changes = {"SET text other",
                          "DEL text",
                          "PEXPIRE text 9000000",
                          "LSET list 2400 x",
                          "RPUSH list x",
                          "PERSIST list",
                          "SADD members x",
                          "SREM members " + last,
                          "ZINCRBY scores 1e-9 " + last,
                          "HSET fields 2499 x",
                          "HPERSIST fields FIELDS 1 2000",
                          "ARSET array 99 x",
                          "XTRIM stream MAXLEN 2489",
                          "XSETID stream 9999999999999-0",
                          "XGROUP SETID stream g 0",
                          "XAUTOCLAIM stream g d 0 0 COUNT 20",
                          "SETRANGE bitmap 1000000 x",
                          "APPEND bitmap x"};
    const Argv first_reads = {"GET",  "GETRANGE", "LRANGE", "SMISMEMBER", "ZMSCORE",
                              "HGET", "HMGET",    "ARMGET", "XRANGE"};
    RedisServer server(dir / "server", {}, Release::redis_8_8);
    for (const std::string& change : changes) {
        const Argv words = format::split_typed_line(change);
        const std::string& key = words[words[0] == "XGROUP" ? 2 : 1];
        server.command({"FLUSHALL"});
        const Relay relay(server.socket(), first_reads, [&] { server.command(words); });
        const Outcome outcome = copy(relay.socket(), {"--key", key});
        EXPECT_EQ(outcome.status, 1) << change;
        EXPECT_THAT(outcome.errors, HasSubstr(fmt::format("key \"{}\" differs on the server", key)))
            << change;
    }
}

TEST_F(Copying, StopsAtAKeyThatAppearsAfterTheSurvey) {
    add_large_keys(false);
    run_all(db, {"SET text ours", "SADD small ours"});
    RedisServer server(dir / "server");
    for (const auto& [key, first_command] : {std::pair("text", "SET"),
                                             {"small", "RESTORE"},
                                             {"list", "EXISTS"},
                                             {"bitmap", "EXISTS"}}) {
        server.command({"FLUSHALL"});
        const Relay relay(server.socket(), {first_command}, [&, name = key] {
            server.command({"SET", name, "theirs"});
        });
        EXPECT_THAT(copy(relay.socket(), {"--key", key}).errors, HasSubstr("already has"));
        EXPECT_EQ(server.command({"GET", key}).string, "theirs");
    }
}

TEST_F(Copying, TakesAPasswordFromAFileOrTheEnvironment) {
    db.set("k", "v");
    const std::string port = free_port();
    RedisServer server(dir / "server", {"--port", port, "--bind", "127.0.0.1"});
    server.command({"ACL", "SETUSER", "mover", "on", ">p@ss", "~*", "+@all"});
    server.command({"CONFIG", "SET", "requirepass", "sécret"});
    const auto run = [&](const std::string& script) {
        return shell(
            dir.path(),
            fmt::format(
                "copy() {{ kvcheck copy store --replace --to \"$@\"; }}; at=127.0.0.1:{}; {}", port,
                script));
    };
    EXPECT_THAT(run("copy $at").errors, HasSubstr("needs a password"));
    EXPECT_THAT(run("REDISCLI_AUTH=guess copy $at").errors,
                AllOf(HasSubstr("WRONGPASS"), Not(HasSubstr("guess"))));
    EXPECT_EQ(server.command({"DBSIZE"}).integer, 0);
    const Outcome outcome = run(R"(
        REDISCLI_AUTH=sécret copy redis://$at
        printf ' \r\nsécret\r\n\t\r\n' | iconv -f UTF-8 -t UTF-16 > file; REDISCLI_AUTH=guess copy $at --password-file file
        copy redis://mover:p%40ss@$at)");
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_THAT(outcome.output + outcome.errors, Not(HasSubstr("ss@")));
    EXPECT_THAT(run("echo 'sécret ' > file; copy $at --password-file file").errors,
                HasSubstr("ends with a space"));
}

TEST_F(Copying, SaysWhyItCannotAndSendsNothingFromADamagedFile) {
    db.set("k", std::string(3'000'000, 'v'));
    EXPECT_THAT(copy("127.0.0.1:" + free_port()).errors, HasSubstr("cannot connect to 127.0.0.1:"));
    EXPECT_THAT(copy(dir / "absent").errors, HasSubstr("cannot connect to"));
    RedisServer server(dir / "server", {"--maxmemory", "2mb"});
    EXPECT_THAT(copy(server.socket(), {"--map-db", "0:16"}).errors,
                HasSubstr("cannot take the 1 key in database 16"));
    write_file(dir / "cut.rdb", rdb_file(rdb_key(0, "k", rdb_string("v"))).substr(0, 18));
    EXPECT_EQ(kvcheck({"copy", dir / "cut.rdb", "--to", server.socket()}).status, 1);
    EXPECT_THAT(data_of(server.client()), IsEmpty());
    const Outcome full = copy(server.socket());
    EXPECT_EQ(full.status, 2);
    EXPECT_THAT(full.errors, AllOf(HasSubstr("OOM"), HasSubstr("the copy is unfinished")));
}

TEST_F(Copying, GoesToLardersOwnServerToo) {
    run_all(db, every_encoding());
    add_large_keys(true);
    harness::LarderServer server(dir / "other");
    const Outcome outcome = copy(server.socket());
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    EXPECT_EQ(difference(data_of(dir / "other"), data_of(path)), "");
}

TEST_F(Copying, AClusterIsToldOfBeforehandAndGetsTheFunctionsOnEveryNode) {
    run_all(db, {"MSET a 1 b 2", "MSET {t}a 1 {t}b 2", "SELECT 3", "SET c 3"});
    Cluster cluster(Release::redis_7_0, "secret");
    write_file(dir / "password", "secret\n");
    const Outcome refused = copy(cluster.url(), {"--password-file", dir / "password"});
    EXPECT_EQ(refused.status, 3);
    EXPECT_THAT(
        refused.errors,
        AllOf(HasSubstr("the cluster cannot take the 1 key in database 3"),
              HasSubstr("--map-db 3:0"),
              HasSubstr(R"(has 1 of those, such as record 1, whose MSET uses "b" beside "a")")));
    EXPECT_THAT(cluster.data(), IsEmpty());

    const auto library = [](int answer) {
        return rdb_file(
            "\xF5" +
            rdb_string(fmt::format(
                "#!lua name=lib\nredis.register_function('f', function() return {} end)", answer)));
    };
    write_file(dir / "functions.rdb", library(7));
    const Argv options = {dir / "functions.rdb", "--password-file", dir / "password", "--map-db",
                          "3:0"};
    EXPECT_THAT(copy(cluster.url(), options).output, HasSubstr("copied 5 keys to the cluster"));
    write_file(dir / "functions.rdb", library(8));
    EXPECT_THAT(kvcheck({"copy", dir / "functions.rdb", "--to", cluster.url(), "--password-file",
                         dir / "password"})
                    .errors,
                HasSubstr("another function library"));
    for (const size_t node : {0, 1, 2})
        EXPECT_EQ(cluster.node(node).command({"FCALL", "f", "0"}).integer, 7);
    EXPECT_EQ(cluster.data().size(), 5U);
    EXPECT_EQ(cluster.count_of("MOVED"), 0);
}

}  // namespace
}  // namespace larder::test
