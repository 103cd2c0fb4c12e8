// What is big, what changed, and who did it.
#include <fmt/core.h>

#include <set>

#include "format/redis/resp/typed_line.h"
#include "tests/support/command_generator.h"
#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using harness::RedisServer;

class Answers : public testing::Test {
protected:
    static Json stats(const Path& source, Argv arguments = {}) {
        arguments.insert(arguments.begin(), {"stats", "--json", source});
        return Json::parse(kvcheck(arguments).output);
    }

    std::map<std::string, int> prefixes() {
        std::map<std::string, int> keys;
        const Json all = stats(path);
        for (const Json& row : all["prefixes"]) keys[row["prefix"]] = row["keys"];
        return keys;
    }

    Argv history(const Argv& filter) {
        Argv arguments = {"log", "--json", path};
        arguments.insert(arguments.end(), filter.begin(), filter.end());
        Argv names;
        for (const Json& record : json_lines(kvcheck(arguments).output))
            names.push_back(record["commands"][0][0]);
        return names;
    }

    TempDir dir;
    Path path = dir / "store";
    Database db = Database::open(path, {.sync = SyncMode::no});
};

TEST_F(Answers, CountsEqualTheServersAndTheEstimateIsWithinATenth) {
    RedisServer redis(dir / "redis", {"--maxmemory-policy", "allkeys-lfu"});
    harness::write_workload(harness::mixed_workload, 0.01, dir / "workload");
    redis.pipe_in(dir / "workload");
    redis.command({"SAVE"});
    const std::map<std::string, std::string> counters = {
        {"list", "LLEN"}, {"set", "SCARD"}, {"hash", "HLEN"}, {"zset", "ZCARD"}};
    std::map<std::string, std::array<int64_t, 3>> expected;
    for (const Reply& key : redis.command({"KEYS", "*"}).elements) {
        const std::string type = redis.command({"TYPE", key.string}).string;
        auto& [keys, elements, memory] = expected[type];
        ++keys;
        elements += type == "string" ? 1 : redis.command({counters.at(type), key.string}).integer;
        memory += redis.command({"MEMORY", "USAGE", key.string, "SAMPLES", "0"}).integer;
    }
    const Json found = stats(dir / "redis" / "dump.rdb", {"--top", "4"});
    ASSERT_EQ(found["types"].size(), 5U);
    for (const auto& [type, figures] : expected) {
        EXPECT_EQ(found["types"][type]["keys"], figures[0]);
        EXPECT_EQ(found["types"][type]["elements"], figures[1]);
        EXPECT_NEAR(found["types"][type]["estimated_memory_bytes"].get<double>(), figures[2],
                    figures[2] * 0.1)
            << type;
    }
    EXPECT_THAT(
        redis.info("db0"),
        HasSubstr(fmt::format(
            "expires={},", found["keys"].get<int>() - found["never_expiring"]["keys"].get<int>())));
    EXPECT_EQ(found["written_by"], "Redis " + redis.info("redis_version"));
    EXPECT_EQ(found["biggest"].size(), 4U);
    EXPECT_EQ(found["biggest"][3]["elements"], 3000);
    EXPECT_NE(found["frequencies"], Json::array());
    EXPECT_THAT(kvcheck({"stats", dir / "redis" / "dump.rdb"}).output,
                AllOf(HasSubstr("(keys and contents, uncompressed)"), HasSubstr("Estimated memory"),
                      HasSubstr("Redis 7.0 server")));
}

TEST_F(Answers, StatsCountsBytesExpiriesAndThresholds) {
    run_all(db, {"SET abc 12345", "ZADD z 1 ab", "SET gone 1 PXAT 5", "SET soon 1 EX 1800",
                 "SELECT 1", "HSET h f " + std::string(70, 'v')});
    for (int i = 0; i < 600; ++i) db.sadd("ids", {std::to_string(i)});
    const Json found = stats(path, {"--db", "0"});
    EXPECT_EQ(found["types"]["zset"]["bytes"], 1 + 2 + 8);
    EXPECT_EQ(found["never_expiring"]["bytes"], 11 + 8);
    EXPECT_EQ(found["times_to_expiry"].back()["label"], "up to 1 hour");
    const Json thresholds = stats(path, {"--model", "redis-7.0"})["thresholds"];
    ASSERT_EQ(thresholds.size(), 2U);
    EXPECT_EQ(thresholds[0]["setting"], "set-max-intset-entries");
    EXPECT_EQ(thresholds[0]["raise_to"], 600);
    EXPECT_GT(thresholds[0]["estimated_saving_bytes"], 20'000);
    EXPECT_EQ(thresholds[1]["setting"], "hash-max-listpack-value");
}

TEST_F(Answers, PrefixesFindTheSeparatorAndFoldIds) {
    Random random(1);
    const auto word = [&] {
        std::string letters;
        while (letters.size() < 7) letters += static_cast<char>('g' + random.below(20));
        return letters;
    };
    for (int i = 0; i < 1000; ++i) {
        for (const std::string& key :
             {fmt::format("user:{}:cart", i), fmt::format("user:{}:name", i),
              fmt::format("img/{:016x}/thumb", random()), fmt::format("oauth2_{}", i),
              fmt::format("shop:{}:stock", word()), fmt::format("item{}", i), word(),
              fmt::format("task-meta-{:08x}-{:04x}-4abc-beef-{:012x}", random() >> 32,
                          random() >> 48, random() >> 16),
              fmt::format("cache:v{}:order_{:016x}", 1 + i % 2, random()),
              fmt::format("{{tag:{}}}:x", i)}) {
            db.set(key, "v");
        }
    }
    const std::map<std::string, int> found = prefixes();
    for (const char* prefix : {"user:*:cart", "user:*:name", "img/*/thumb", "oauth2_*",
                               "shop:*:stock", "item*", "*", "task-meta-*", "{tag:*}:x"}) {
        EXPECT_THAT(found, testing::Contains(testing::Pair(prefix, 1000)));
    }
    EXPECT_EQ(found.at("user:"), 2000);
    EXPECT_EQ(found.at("cache:v2:order_*"), 500);
    EXPECT_LT(found.size(), 30U);
}

TEST_F(Answers, StatsStaysSmallWhenEveryKeyIsDifferent) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer's own memory would count";
    {
        Random random(1);
        std::string records;
        for (int i = 0; i < 200'000; ++i) {
            std::string key;
            while (key.size() < 24)
                key += key.size() % 3 == 2 ? ':' : static_cast<char>('g' + random.below(12));
            records += rdb_key(0, key, "\x01v");
        }
        write_file(dir / "dump.rdb", rdb_file(records));
    }
    harness::Process process(
        {harness::program("kvcheck"), "stats", "--json", dir / "dump.rdb", "--html", dir / "page"},
        {.output = dir / "json"});
    ASSERT_EQ(process.wait(), 0);
    EXPECT_LT(process.peak_memory(), 48'000'000U);
    EXPECT_LT(fs::file_size(dir / "page"), 1'000'000U);
    int keys = 0;
    const Json found = Json::parse(read_file(dir / "json"));
    for (const Json& row : found["prefixes"])
        keys += row["depth"] == 0 ? row["keys"].get<int>() : 0;
    EXPECT_EQ(keys, 200'000);
}

TEST_F(Answers, KeysStayTextInASpreadsheetAndATerminal) {
    const std::map<std::string, std::string> cells = {
        {"=1+1", "'=1+1"},
        {"+1", "'+1"},
        {"-1", "'-1"},
        {"@a", "'@a"},
        {" =a", "\"' =a\""},
        {"\t=a", "\\x09=a"},
        {"a;=b", "\"a;=b\""},
        {"a,\"b\"\nc", "\"a,\"\"b\"\"\nc\""},
        {"\x1b[2J\xC2\x9B\xFF", "\\x1b[2J\\xc2\\x9b\\xff"},
        {"caf\xC3\xA9", "caf\xC3\xA9"},
        {"\xE2\x80\xAE", "\\xe2\\x80\\xae"}};
    for (const auto& [key, cell] : cells) db.set(key, "\x1b[2J");
    const std::string csv = kvcheck({"dump", "--format", "csv", path}).output;
    EXPECT_THAT(csv, StartsWith("database,key,type,encoding,elements,bytes,expiry\n"));
    for (const auto& [key, cell] : cells) {
        EXPECT_THAT(csv,
                    HasSubstr(fmt::format("\n0,{},string,embstr,1,{},\n", cell, key.size() + 4)));
    }
    Database::open(dir / "empty");
    for (const Argv& arguments : std::vector<Argv>{{"stats", path},
                                                   {"stats", "--json", path},
                                                   {"log", path},
                                                   {"diff", dir / "empty", path}}) {
        EXPECT_THAT(kvcheck(arguments).output,
                    AllOf(HasSubstr("caf"), Not(HasSubstr("\x1b")), Not(HasSubstr("\xC2\x9B"))));
    }
}

// Applies one line of a diff to one key as keys_in() gives it. Every edit must be needed.
void apply_edits(const Json& line, Json& key) {
    key[1] = line["to"]["expires_at_ms"];
    Json& value = key[2];
    size_t removed = 0;
    for (const Json& edit : line["elements"]) {
        ASSERT_NE(edit["from"], edit["to"]);
        if (key[0] == "string") {
            ASSERT_EQ(std::exchange(value, edit["to"]), edit["from"]);
            continue;
        }
        if (!edit["from"].is_null()) {
            const auto old = key[0] == "list" ? value.begin() + edit["index"].get<int>() -
                                                    static_cast<int>(removed++)
                                              : std::find(value.begin(), value.end(), edit["from"]);
            ASSERT_TRUE(old < value.end() && *old == edit["from"]) << edit;
            value.erase(old);
        }
        if (!edit["to"].is_null()) value.insert(value.begin() + edit.value("index", 0), edit["to"]);
    }
    if (value.is_array() && key[0] != "list") std::sort(value.begin(), value.end());
}

void expect_exact_diff(const Path& first, const Path& second) {
    std::map<std::string, Json> keys = dump_of(first);
    const std::map<std::string, Json> wanted = dump_of(second);
    const auto has_more_than_is_dumped = [](const Json& line) {
        return line["to"]["type"] == "stream" || line["to"]["type"] == "array";
    };
    const Outcome outcome = kvcheck({"diff", "--json", first, second});
    EXPECT_EQ(outcome.status, keys == wanted ? 0 : 1);
    for (const Json& line : json_lines(outcome.output)) {
        const std::string name = line["db"].dump() + "/" + line["key"].get<std::string>();
        ASSERT_EQ(line["change"], !keys.contains(name)     ? "added"
                                  : !wanted.contains(name) ? "removed"
                                                           : "changed");
        if (line["change"] == "removed") {
            keys.erase(name);
        } else if (line["change"] == "added" || line["from"]["type"] != line["to"]["type"] ||
                   has_more_than_is_dumped(line)) {
            keys[name] = wanted.at(name);
        } else {
            ASSERT_NE(keys[name], wanted.at(name));
            apply_edits(line, keys[name]);
        }
    }
    EXPECT_TRUE(keys == wanted);
}

TEST_F(Answers, DiffShowsWhatChangedInAStreamAnArrayAndAFieldsExpiry) {
    const Argv both = {"XADD s 1-1 f a", "XADD s 2-1 f b", "ARINSERT a x", "HSET h f v"};
    for (const char* name : {"before", "after"}) {
        Database side = Database::open(dir / name, {.sync = SyncMode::no});
        run_all(side, both);
        if (name == Bytes("after"))
            run_all(side, {"XDEL s 1-1", "ARSEEK a 7", "HPEXPIREAT h 4102444800000 FIELDS 1 f"});
    }
    EXPECT_THAT(kvcheck({"diff", "--json", dir / "before", dir / "after"}).output,
                AllOf(HasSubstr(R"({"change":"removed","from":["1-1",[["f","a"]]],"to":null})"),
                      HasSubstr(R"("max_deleted_id":"1-1")"), Not(HasSubstr(R"(["2-1",)")),
                      HasSubstr(R"("from":["next_index","1"],"to":["next_index","7"])"),
                      HasSubstr(R"("from":["f","v"],"to":["f","v",4102444800000])")));
}

TEST_F(Answers, DiffReportsExactlyTheEditsWhateverTheEncoding) {
    CommandGenerator generator(11);
    Database small =
        Database::open(dir / "small", {.sync = SyncMode::no, .encodings = kSmallLimits});
    for (int round = 0; round < 12; ++round) {
        const Path rdb = dir / fmt::format("{}.rdb", round);
        ASSERT_EQ(kvcheck({"export", dir / "small", "--to", rdb, "--for", "redis-8.8"}).status, 0);
        ASSERT_EQ(kvcheck({"replay", rdb, "--into", dir / std::to_string(round)}).status, 0);
        EXPECT_EQ(kvcheck({"diff", dir / std::to_string(round), dir / "small"}).output, "");
        for (int i = 0; i < 400; ++i) ask(small, generator.next_on_data());
        ask(small, "DISCARD");
        // So that none goes between one look and the next.
        for (int number = 15; number >= 0; --number) {
            ask(small, fmt::format("SELECT {}", number));
            for (const Reply& key : small.command({"KEYS", "*"}).elements)
                small.command({"PEXPIRE", key.string, "9000000", "GT"});
        }
        expect_exact_diff(rdb, dir / "small");
    }
}

TEST_F(Answers, DiffOfLargeCollectionsNamesJustWhatMoved) {
    for (const std::string name : {"RPUSH list", "RPUSH queue", "RPUSH mirrored", "HSET hash"}) {
        Argv words = format::split_typed_line(name);
        for (int i = 0; i < 30'000; ++i) words.push_back(fmt::format("{:080}", i));
        db.command(words);
    }
    ASSERT_EQ(kvcheck({"export", path, "--to", dir / "old.rdb"}).status, 0);
    run_all(db, {"LPUSH list new", "LSET list 9000 set", "RPOP list", "LPOP queue 2500",
                 "RPUSH queue a b", "RPOP mirrored 2500", "LPUSH mirrored a", "HSET hash new 1",
                 fmt::format("HDEL hash {:080}", 4), fmt::format("HSET hash {:080} x", 29'000)});
    std::map<std::string, size_t> edits;
    for (const Json& line : json_lines(kvcheck({"diff", "--json", dir / "old.rdb", path}).output))
        edits[line["key"]] = line["elements"].size();
    EXPECT_EQ(edits, (std::map<std::string, size_t>{
                         {"list", 4}, {"queue", 2502}, {"mirrored", 2501}, {"hash", 3}}));
    EXPECT_THAT(kvcheck({"diff", dir / "old.rdb", path, "--type", "list"}).output,
                AllOf(HasSubstr("+ [9000] \"set\"\n"), HasSubstr("and 2482 more"),
                      HasSubstr("0 keys added, 0 removed, 3 changed")));
}

TEST_F(Answers, DiffSeesIntoStreamsModulesFieldExpiriesAndFunctions) {
    const auto file = [&](const char* name, bool is_new) {
        std::string stream = stream_value(19);
        if (is_new) stream[stream.find("\x81x") + 1] = 'X';
        write_file(
            dir / name,
            rdb_file("\xF5" + rdb_string(is_new ? "#!lua name=lib\nnew" : "#!lua name=lib\nold") +
                         rdb_key(19, "s", stream) +
                         rdb_key(7, "m", std::string("\x05\x02") + (is_new ? '\1' : '\2') + '\0') +
                         rdb_key(23, "h", rdb_string(listpack({"f", "v", is_new ? "9" : "0"}))),
                     "REDIS0012"));
        return dir / name;
    };
    const std::vector<Json> lines =
        json_lines(kvcheck({"diff", "--json", file("a", false), file("b", true)}).output);
    ASSERT_EQ(lines.size(), 4U);
    EXPECT_EQ(lines[0]["elements"],
              Json::parse(
                  R"([{"change":"changed","from":["1-1",[["f","x"]]],"to":["1-1",[["f","X"]]]}])"));
    EXPECT_EQ(lines[1]["key"], "m");
    EXPECT_EQ(lines[2]["elements"][0]["to"], Json::parse(R"(["f","v",9])"));
    EXPECT_EQ(lines[3]["to"]["type"], "function");
}

TEST_F(Answers, AKeysHistoryHasTheFlushesAndRenamesThatHitIt) {
    run_all(db, {"SET early 1", "SAVE", "SET other 1", "SAVE", "FLUSHDB", "FLUSHALL", "SADD k a",
                 "SET x 1", "RENAME k moved", "FLUSHDB", "SET tmp 1", "RENAME tmp k", "MOVE k 1",
                 "FLUSHDB", "SWAPDB 1 2", "SWAPDB 3 4", "FLUSHALL"});
    EXPECT_THAT(history({"--key", "k"}),
                ElementsAre("SADD", "RENAME", "RENAME", "MOVE", "SWAPDB", "FLUSHALL"));
    EXPECT_THAT(history({"--key", "k", "--db", "1"}), ElementsAre("MOVE", "SWAPDB"));
    // It was written before the oldest log that is kept.
    EXPECT_THAT(history({"--key", "ear*"}), ElementsAre("FLUSHDB"));
    EXPECT_THAT(history({"--key", "never"}), IsEmpty());
    EXPECT_THAT(kvcheck({"log", path, "--key", "never"}).errors, HasSubstr("that are kept, 2 to"));
}

TEST_F(Answers, ReplayToEachSequenceNumberGivesTheStateAtTheTime) {
    Database kept = Database::open(
        dir / "kept", {.sync = SyncMode::no, .keep_generations = 9, .encodings = kSmallLimits});
    CommandGenerator generator(4);
    std::map<uint64_t, DataSet> states;
    while (states.size() < 60) {
        const Argv words = generator.next_on_data();
        if (words[0] != "MULTI") ask(kept, words);
        const uint64_t seq = verdict_on(dir / "kept").last_seq.value();
        if (states.emplace(seq, data_of(dir / "kept")).second && seq % 20 == 19) ask(kept, "SAVE");
    }
    EXPECT_THAT(kvcheck({"dump", dir / "kept", "--until-time", "1700000000"}).errors,
                AllOf(HasSubstr("is 2023-11-14T22:13:20"), HasSubstr("does not reach back")));
    EXPECT_THAT(kvcheck({"dump", dir / "kept", "--until-time", "179770000"}).errors,
                HasSubstr("not seconds"));
    EXPECT_THAT(kvcheck({"dump", dir / "kept", "--until-seq", "999"}).errors,
                HasSubstr("this is the latest state"));
    for (const auto& [seq, state] : states) {
        const Path copy = dir / std::to_string(seq);
        ASSERT_EQ(
            kvcheck({"replay", dir / "kept", "--into", copy, "--until-seq", std::to_string(seq)})
                .status,
            0);
        EXPECT_EQ(difference(data_of(copy), state), "") << seq;
    }
}

TEST_F(Answers, LongWorkShowsProgressOnATerminalOnly) {
    write_file(dir / "dump.rdb", rdb_file(rdb_key(0, "k", rdb_string(std::string(9000, 'v')))));
    write_file(dir / "slow",
               "(head -c 5000 dump.rdb; until [ -e started ]; do sleep 0.1; done; sleep 1; tail -c "
               "+5001 dump.rdb) |"
               " (touch started; kvcheck -)");
    const Outcome plain = shell(dir.path(), "bash slow");
    EXPECT_EQ(plain.errors, "");
    const Outcome terminal =
        shell(dir.path(), "rm started; TERM=xterm script -qec 'bash slow' /dev/null");
    EXPECT_THAT(terminal.output,
                AllOf(HasSubstr("KiB \"standard input\"\x1b[K\r\x1b[K"), HasSubstr("holds 1 key")));
}

}  // namespace
}  // namespace larder::test
