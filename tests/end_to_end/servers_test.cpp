// What each real server writes replays right, and goes back into it whole.
#include <fmt/format.h>

#include <set>

#include "format/base/text.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/free_port.h"
#include "tests/support/kvcheck.h"
#include "tests/support/public_files.h"
#include "tests/support/releases.h"
#include "tests/support/reply_comparison.h"

namespace larder::test {
namespace {

using harness::RedisServer;

Reply say(RedisServer& server, const std::string& line) {
    return server.command(format::split_typed_line(line));
}

void say_all(RedisServer& server, const Argv& lines) {
    for (const std::string& line : lines) ASSERT_FALSE(is_error(say(server, line))) << line;
}

// A server's own replay of these would not give what it did.
bool is_logged_wrongly(RedisServer& server, const Argv& words) {
    if (has_any(words, {"ACKED"})) return has_any(words, {"~"});
    if (has_any(words, {"~"}) && has_any(words, {"MINID"})) return has_any(words, {"DELREF"});
    if (has_any({words[0]}, {"BITFIELD"})) return has_any(words, {"FAIL"});
    if (has_any({words[0]}, {"LSET"})) return is_beyond_comparison(words, Release::redis_8_8);
    const auto is_missing = [&](const std::string& id) {
        return id.size() > 10 &&
               server.command({"XRANGE", words[1], id, id + (id.size() == 13 ? "-0" : "")})
                   .elements.empty();
    };
    return has_any({words[0]}, {"XDELEX"}) && has_any(words, {"DELREF"}) &&
           std::ranges::any_of(words, is_missing);
}

// Random commands, among them some whose effect expires a moment later.
void send_traffic(RedisServer& server, uint64_t seed, int count) {
    CommandGenerator generator(seed);
    Random random(seed);
    for (int i = 0; i < count; ++i) {
        Argv words = generator.next();
        const CommandRecipe* recipe = recipe_for(words);
        if (recipe != nullptr && (recipe->match >= Match::shape && recipe->match != Match::valkeys))
            continue;
        if (has_any({words[0]}, {"MULTI", "RESET", "AUTH", "CONFIG", "SAVE", "CLIENT"})) continue;
        if (has_any(words, {"IFDEQ", "IFDNE"}) && has_any(words, {"GET"})) continue;
        if (i > count / 2 && has_any({words[0]}, {"FLUSHALL", "FLUSHDB"})) continue;
        if (is_logged_wrongly(server, words)) continue;
        std::ranges::replace(words, "300000000", std::to_string(1 + random.below(30)));
        const bool is_wrapped =
            (recipe != nullptr && recipe->match == Match::waited) || random.below(20) == 0;
        if (is_wrapped) server.command({"MULTI"});
        server.command(words);
        if (is_wrapped) server.command({"EXEC"});
    }
}

std::set<std::string> untried_writes(RedisServer& server) {
    const std::string counts = server.command({"INFO", "commandstats"}).string;
    std::set<std::string> untried;
    const std::function<void(const Reply&)> check = [&](const Reply& command) {
        const std::string& name = command.elements[0].string;
        const std::string flags = show(command.elements[2]);
        if (flags.find("+write") != std::string::npos &&
            flags.find("+module") == std::string::npos &&
            counts.find("cmdstat_" + name + ":") == std::string::npos) {
            untried.insert(name);
        }
        std::ranges::for_each(command.elements.back().elements, check);
    };
    for (const Reply& name : server.command({"COMMAND", "LIST"}).elements) {
        if (name.string.find('|') == std::string::npos)
            check(server.command({"COMMAND", "INFO", name.string}).elements[0]);
    }
    return untried;
}

void use_functions(RedisServer& server) {
    const auto library = [](Bytes name) {
        return fmt::format(
            "#!lua name={0}\nredis.register_function('{0}', function() return redis.call('INCR', "
            "'{0}') end)",
            name);
    };
    server.command({"FUNCTION", "LOAD", "REPLACE", library("restored")});
    const std::string payload = server.command({"FUNCTION", "DUMP"}).string;
    server.command({"FUNCTION", "FLUSH"});
    for (const Bytes name : {"deleted", "loaded"})
        server.command({"FUNCTION", "LOAD", library(name)});
    server.command({"FUNCTION", "RESTORE", payload, "REPLACE"});
    say_all(server, {"FUNCTION DELETE deleted", "FCALL loaded 0",
                     "EVAL \"return redis.call('SET', 'scripted', 1)\" 0"});
}

class Servers : public testing::TestWithParam<Release> {
protected:
    void SetUp() override { SKIP_WITHOUT(GetParam()); }

    DataSet imported(const Path& source, Detail detail) {
        const Path store = dir / fmt::format("store{}", ++store_count_);
        const Outcome outcome = kvcheck({"replay", source, "--into", store, "--skip-unsupported"});
        EXPECT_EQ(outcome.status, 0);
        EXPECT_THAT(outcome.errors, Not(HasSubstr(" key \"")));
        return data_of(store, detail);
    }

    TempDir dir;
    Path rdb = dir / "server" / "dump.rdb";
    Path aof = dir / "server" / "appendonlydir";

private:
    int store_count_ = 0;
};

INSTANTIATE_TEST_SUITE_P(, Servers,
                         testing::Values(Release::redis_7_0, Release::redis_8_8,
                                         Release::valkey_9_1),
                         test_name_of);

TEST_P(Servers, AnAofReplaysToTheFinalRdbWhichGoesBackWhole) {
    const uint64_t first_seed = size_from_env("LARDER_SERVERS_SEED", 1);
    for (uint64_t seed = first_seed; seed < first_seed + size_from_env("LARDER_SERVERS_SEEDS", 2);
         ++seed) {
        SCOPED_TRACE(fmt::format("seed {}", seed));
        for (const char* name : {"server", "back", "piped", "store"})
            std::filesystem::remove_all(dir / name);
        RedisServer server(dir / "server",
                           {"--appendonly", "yes", "--appendfsync", "no", "--aof-use-rdb-preamble",
                            seed % 2 == 0 ? "yes" : "no"},
                           GetParam());
        send_traffic(server, seed, 15'000);
        server.command({"BGREWRITEAOF"});
        wait_until([&] { return server.info("aof_rewrite_in_progress") == "0"; });
        say_all(server, {"SELECT 15", "FLUSHDB"});
        send_traffic(server, ~seed, 15'000);
        use_functions(server);
        // These need other nodes. A test below has those that a node logs.
        EXPECT_THAT(untried_writes(server),
                    testing::IsSubsetOf(
                        {"migrate", "restore-asking", "trimslots", "sflush", "cluster|flushslot"}));
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
        server.command({"SAVE"});
        const DataSet expected = data_of(server.client());
        ASSERT_GT(expected.size(), 30U);

        ASSERT_EQ(difference(imported(rdb, Detail::ordinary), expected), "");
        ASSERT_EQ(difference(imported(aof, Detail::in_aof), imported(rdb, Detail::in_aof)), "");
        EXPECT_THAT(kvcheck({"diff", aof, rdb, "--live"}).output, Not(HasSubstr("function")));

        const Outcome outcome = shell(dir.path(), fmt::format(R"(
            kvcheck replay server/dump.rdb --into store --skip-unsupported
            mkdir back; kvcheck export store --to back/dump.rdb --for {}
            kvcheck dump server/dump.rdb --format resp > commands)",
                                                              name_of(GetParam())));
        ASSERT_EQ(outcome.status, 0) << outcome.errors;
        RedisServer back(dir / "back", {"--sanitize-dump-payload", "yes"}, GetParam());
        RedisServer piped(dir / "piped", {"--sanitize-dump-payload", "yes"}, GetParam());
        piped.pipe_in(dir / "commands");
        EXPECT_EQ(difference(data_of(back.client()), expected), "");
        EXPECT_EQ(difference(data_of(piped.client()), expected), "");
        piped.command({"SAVE"});
        RedisServer copied(dir / "copied", {"--sanitize-dump-payload", "yes"}, GetParam());
        for (const Path& source : {rdb, dir / "store"}) {
            const Outcome copy = kvcheck({"copy", source, "--to", copied.socket(), "--replace"});
            EXPECT_EQ(copy.status, 0) << copy.errors;
            EXPECT_EQ(difference(data_of(copied.client()), expected), "");
        }
        EXPECT_EQ(difference(imported(dir / "piped" / "dump.rdb", Detail::timed),
                             imported(rdb, Detail::timed)),
                  "");
    }
}

TEST_P(Servers, LargeValuesAndFunctionsGoBackWhole) {
    RedisServer server(dir / "server", {"--databases", "40"}, GetParam());
    Random random(1);
    say_all(server, {"XGROUP CREATE stream g 0 MKSTREAM"});
    for (int i = 0; i < 6000; ++i) {
        const std::string text = random_bytes(random, i < 20 ? 16'365 + i : random.below(40));
        server.command(
            {"XADD", "stream", "*", i % 7 == 0 ? "other" : "f", text, "n", std::to_string(i)});
        server.command({"HSET", "hash", std::to_string(i), text});
        server.command({"HPEXPIREAT", "hash", std::to_string(4'102'444'800'000 + i % 5), "FIELDS",
                        "1", std::to_string(i - i % 2)});
        server.command({"ARSET", "array", std::to_string(random.below(100'000)), text});
    }
    say_all(server, {"XREADGROUP GROUP g c COUNT 5000 STREAMS stream >", "XTRIM stream MAXLEN 5995",
                     "SELECT 39", "SET far 1", "SELECT 0"});
    use_functions(server);
    server.command({"SAVE"});
    const DataSet expected = data_of(server.client());
    ASSERT_EQ(
        shell(dir.path(), "mkdir back; kvcheck export server/dump.rdb --to back/dump.rdb --for " +
                              name_of(GetParam()))
            .status,
        0);
    EXPECT_THAT(kvcheck({"export", rdb, "--to", dir / "any.rdb", "--key", "stream"}).errors,
                HasSubstr("name the server with --for"));
    RedisServer back(dir / "back", {"--sanitize-dump-payload", "yes", "--databases", "40"},
                     GetParam());
    EXPECT_EQ(difference(data_of(back.client()), expected), "");
    say_all(back, {"FCALL restored 0", "SELECT 39", "RENAME far near"});

    Database db = Database::open_in_memory();
    for (const Reply& key : server.command({"KEYS", "*"}).elements) {
        db.command({"RESTORE", key.string, "0", server.command({"DUMP", key.string}).string});
        const Reply reply = server.command(
            {"RESTORE", key.string, "0", db.command({"DUMP", key.string}).string, "REPLACE"});
        // Only Redis 8.8's own version has room for those times, and is sure of that size of
        // string.
        const bool needs_8_8 =
            key.string == "stream" || (key.string == "hash" && GetParam() == Release::valkey_9_1);
        EXPECT_EQ(is_error(reply), needs_8_8 && GetParam() != Release::redis_8_8) << key.string;
    }
    EXPECT_EQ(difference(data_of(server.client()), expected), "");
}

TEST_P(Servers, AStreamThatCommandsCannotRemakeGoesBackWhole) {
    RedisServer server(dir / "server", {}, GetParam());
    say_all(server,
            {"XADD s 1 a b", "XADD s 2 a b", "XGROUP CREATE s g 0",
             "XREADGROUP GROUP g c STREAMS s >", "XDEL s 2", "XSETID s 2 ENTRIESADDED 1", "SAVE"});
    ASSERT_EQ(shell(dir.path(), "kvcheck dump server/dump.rdb --format resp > commands").status, 0);
    RedisServer piped(dir / "piped", {"--sanitize-dump-payload", "yes"}, GetParam());
    piped.pipe_in(dir / "commands");
    EXPECT_EQ(show(say(piped, "XINFO STREAM s FULL")), show(say(server, "XINFO STREAM s FULL")));
}

TEST(Producers, HaveTheSameRangeOfSettingsAsInRedis) {
    SKIP_WITHOUT(Release::redis_8_8);
    const TempDir dir;
    RedisServer server(dir.path(), {}, Release::redis_8_8);
    say_all(server, {"XADD s 1 a b", "XCFGSET s IDMP-DURATION 55 IDMP-MAXSIZE 53"});
    const std::string sound = say(server, "DUMP s").string;
    Database db = Database::open_in_memory();
    for (const auto& [seconds, size] :
         {std::pair{0, 1}, {1, 0}, {1, 1}, {86'400, 10'000}, {86'401, 1}, {1, 10'001}}) {
        std::string settings;
        for (const int number : {seconds, size}) format::append_rdb_length(settings, number);
        std::string payload = sound.substr(0, sound.size() - 10);
        format::seal_dump_payload(payload.replace(payload.rfind("75"), 2, settings), {14});
        const Argv restore = {"RESTORE", "s", "0", payload, "REPLACE"};
        bool is_refused = false;
        try {
            db.command(restore);
        } catch (const Error&) {
            is_refused = true;
        }
        EXPECT_EQ(is_refused, is_error(server.command(restore))) << seconds << " " << size;
    }
}

TEST_P(Servers, WhatANodeOfAClusterLogsReplays) {
    RedisServer server(
        dir / "server",
        {"--appendonly", "yes", "--cluster-enabled", "yes", "--bind", "127.0.0.1", "--port",
         free_port(), "--cluster-port", free_port(), "--cluster-require-full-coverage", "no"},
        GetParam());
    server.command({"CLUSTER", "ADDSLOTSRANGE", "0", "16383"});
    wait_until([&] { return !is_error(say(server, "SET gone 1")); });
    server.command({"RESTORE-ASKING", "kept", "0", say(server, "DUMP gone").string});
    say_all(server, GetParam() == Release::redis_7_0 ? Argv{"DEL gone"}
                    : GetParam() == Release::redis_8_8
                        ? Argv{"CLUSTER DELSLOTS 11139", "TRIMSLOTS RANGES 1 11139 11139"}
                        : Argv{"CLUSTER FLUSHSLOT 11139"});
    server.shut_down();
    EXPECT_THAT(names_of(dump_of(aof)), ElementsAre("0/kept"));
}

TEST(Modules, AValueIsKeptAsItIsAndGoesBack) {
    SKIP_WITHOUT(Release::redis_8_8);
    const TempDir dir;
    RedisServer server(dir.path(), {}, Release::redis_8_8);
    for (int i = 0; i < 3000; ++i)
        say_all(server, {fmt::format("VADD vectors VALUES 3 1 {} {} e{}", i, i % 7, i)});
    server.command({"SAVE"});
    ASSERT_EQ(kvcheck({"replay", dir / "dump.rdb", "--into", dir / "store"}).status, 0);
    Database db = Database::open(dir / "store");
    EXPECT_EQ(db.type("vectors"), say(server, "TYPE vectors").string);
    EXPECT_THAT(ask(db, "GET vectors"), StartsWith("-WRONGTYPE"));
    run_all(db, {"COPY vectors twin", "RENAME vectors moved", "PEXPIREAT moved 4102444800000",
                 "COPY twin deleted", "DEL deleted"});
    EXPECT_EQ(db.command({"DUMP", "twin"}).string.size(),
              say(server, "DUMP vectors").string.size());
    db.snapshot();
    db.close();
    ASSERT_EQ(shell(dir.path(), R"(mkdir back; kvcheck export store --to back/dump.rdb
                                   kvcheck dump store --format resp > commands)")
                  .status,
              0);
    RedisServer back(dir / "back", {}, Release::redis_8_8);
    server.pipe_in(dir / "commands");
    for (RedisServer* each : {&back, &server}) {
        EXPECT_EQ(show(say(*each, "PEXPIRETIME moved")), "4102444800000");
        EXPECT_EQ(show(say(*each, "VEMB moved e2999")), show(say(server, "VEMB vectors e2999")));
        EXPECT_EQ(say(*each, "VCARD twin").integer, 3000);
    }
}

TEST(Valkey, ItsOwnOptionsGiveItsAnswers) {
    SKIP_WITHOUT(Release::valkey_9_1);
    const TempDir dir;
    RedisServer valkey(dir.path(), {}, Release::valkey_9_1);
    Database db = Database::open_in_memory();
    Random random(4);
    const auto place = [&] {
        return fmt::format("{} {}", random.below(40'000) / 1000.0 - 20,
                           random.below(30'000) / 1000.0 + 30);
    };
    Argv lines = {"HSETEX h XX FIELDS 1 a 1",
                  "HSETEX h NX FIELDS 1 a 1",
                  "HSETEX h NX FIELDS 1 b 1",
                  "HSETEX h XX FNX FIELDS 1 b 2",
                  "HEXPIREAT h 4102444800 XX LT FIELDS 1 a",
                  "HGETALL h",
                  "ZADD z 1 a",
                  "ZSCAN z 0 NOSCORES",
                  "SET s v",
                  "DELIFEQ s w",
                  "DELIFEQ z a",
                  "DELIFEQ s v",
                  "DELIFEQ s v",
                  "GEOSEARCH g BYPOLYGON 2 0 0 1 1 ASC"};
    for (int i = 0; i < 2000; ++i) lines.push_back(fmt::format("GEOADD g {} p{}", place(), i));
    for (int i = 0; i < 100; ++i)
        lines.push_back(fmt::format("GEOSEARCH g BYPOLYGON 4 {} {} {} {} WITHDIST {}", place(),
                                    place(), place(), place(), i % 2 == 0 ? "ASC" : ""));
    for (const std::string& line : lines) ASSERT_EQ(ask(db, line), show(say(valkey, line))) << line;
}

// Each is a file that a real server wrote, beside what that server then held.
TEST(PublicCases, GiveWhatTheirServerHeld) {
    const std::optional<Path> folder = public_folder("LARDER_REDIS_CASES");
    if (!folder) GTEST_SKIP() << "LARDER_REDIS_CASES names no folder of cases";
    const auto comparable = [](const std::string& dump) {
        auto keys = keys_in(dump);
        for (auto& [name, key] : keys) {
            for (size_t i = 0; key[0] == "stream" && i < key[2]["groups"].size(); ++i)
                key[2]["groups"][i].erase("consumers");
        }
        return keys;
    };
    size_t count = 0;
    std::istringstream table(read_file(*folder / "README.md"));
    for (std::string row; std::getline(table, row);) {
        if (!row.starts_with("| `")) continue;
        const Path file = *folder / row.substr(3, row.find('`', 3) - 3);
        const size_t start = row.find("| `dump");
        Argv command = {"dump"};
        if (start != std::string::npos && row.find("resp") == std::string::npos)
            command = format::split_typed_line(
                row.substr(start + 3, row.find('`', start + 3) - start - 3));
        command.push_back(file);
        const Outcome outcome = kvcheck(command);
        EXPECT_EQ(outcome.status, 0) << file;
        EXPECT_EQ(comparable(outcome.output),
                  comparable(read_file(Path(file).replace_extension("jsonl"))))
            << file;
        ++count;
    }
    EXPECT_GT(count, 30U);
}

}  // namespace
}  // namespace larder::test
