// What takes the memory, as each server counts it, and why it grew.
#include <fmt/core.h>

#include "tests/support/kvcheck.h"
#include "tests/support/releases.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

using harness::RedisServer;
using Runner = std::function<Reply(const Argv&)>;

// Keys of many shapes. Those of one shape share the part of their name before the colon.
void add_shapes(const Runner& run) {
    Random random(1);
    const auto text = [&](size_t least, size_t most) {
        return std::string(least + random.below(most - least + 1), 'v');
    };
    const auto add = [&](const std::string& shape, int keys, size_t most_elements,
                         const std::function<Argv(int)>& command) {
        for (int key = 0; key < keys; ++key) {
            for (size_t i = 0, count = most_elements - random.below(most_elements / 2 + 1);
                 i < count; ++i) {
                Argv words = command(static_cast<int>(i));
                words.insert(words.begin() + 1, fmt::format("{}:{}", shape, key));
                run(words);
            }
        }
    };
    const auto name = [](int i) { return fmt::format("member:{}", i); };
    add("counter", 50, 1, [&](int) {
        return Argv{"SET", std::to_string(random.below(1'000'000))};
    });
    add("short", 200, 1, [&](int) { return Argv{"SET", text(1, 60)}; });
    add("session", 200, 1, [&](int) { return Argv{"SET", text(20, 200), "EX", "9000"}; });
    add("page", 50, 1, [&](int) { return Argv{"SET", text(1000, 90'000)}; });
    for (const auto& [size, keys, most] :
         {std::tuple("tiny", 40, 3), {"small", 20, 100}, {"large", 6, 3000}}) {
        const std::string lead = size;
        add(lead + "list", keys, most, [&](int) { return Argv{"RPUSH", text(5, 60)}; });
        add(lead + "ids", keys, most, [&](int) {
            return Argv{"SADD", std::to_string(random.below(9'000'000))};
        });
        add(lead + "set", keys, most, [&](int i) { return Argv{"SADD", name(i)}; });
        add(lead + "hash", keys, most, [&](int i) { return Argv{"HSET", name(i), text(1, 50)}; });
        add(lead + "widehash", keys, most, [&](int i) {
            return Argv{"HSET", name(i), text(70, 300)};
        });
        add(lead + "fields", keys, most, [&](int i) {
            return Argv{"HSETEX", "EX", std::to_string(9000 + i), "FIELDS", "1", name(i), "v"};
        });
        add(lead + "zset", keys, most, [&](int i) {
            return Argv{"ZADD", std::to_string(i * 1.1), name(i)};
        });
        add(lead + "array", keys, most, [&](int i) {
            return Argv{"ARSET", std::to_string(i), text(1, 40)};
        });
        for (const auto& [kind, step] : {std::pair("stream", 37), {"queue", 37}, {"burst", 0}}) {
            add(lead + kind, keys, most, [&, ms = step](int i) {
                return Argv{"XADD", fmt::format("{}-*", 1797000000000 + i * ms + i / 300), "event",
                            text(5, 40)};
            });
            for (int key = 0; key < keys && kind != Bytes("stream"); ++key) {
                const std::string stream = fmt::format("{}{}:{}", lead, kind, key);
                run({"XGROUP", "CREATE", stream, "g", "0"});
                for (const char* consumer : {"a", "b"})
                    run({"XREADGROUP", "GROUP", "g", consumer, "COUNT", std::to_string(most / 3),
                         "STREAMS", stream, ">"});
            }
        }
    }
}

// By shape, and by type.
void expect_estimates_within_a_tenth(const Runner& run, const Path& source,
                                     const Argv& options = {}) {
    std::map<std::string, int64_t> counted;
    for (const Reply& key : run({"KEYS", "*"}).elements) {
        const int64_t bytes = run({"MEMORY", "USAGE", key.string, "SAMPLES", "0"}).integer;
        counted[key.string.substr(0, key.string.find(':'))] += bytes;
        counted["/" + run({"TYPE", key.string}).string] += bytes;
    }
    Argv arguments = {"stats", source, "--json", "--top", "100000"};
    arguments.insert(arguments.end(), options.begin(), options.end());
    const Json stats = Json::parse(kvcheck(arguments).output);
    std::map<std::string, double> estimated;
    for (const Json& key : stats["biggest_by_memory"]) {
        const std::string name = key["key"];
        for (const std::string& group :
             {name.substr(0, name.find(':')), "/" + key["type"].get<std::string>()})
            estimated[group] += key["estimated_memory_bytes"].get<double>();
    }
    ASSERT_GE(counted.size(), 10U);
    for (const auto& [group, bytes] : counted) {
        EXPECT_NEAR(estimated[group] / static_cast<double>(bytes), 1, 0.1) << group;
        testing::Test::RecordProperty(
            group, fmt::format("{:.3f}", estimated[group] / static_cast<double>(bytes)));
    }
}

class MemoryOf : public testing::TestWithParam<Release> {
protected:
    void SetUp() override { SKIP_WITHOUT(GetParam()); }

    TempDir dir;
};

INSTANTIATE_TEST_SUITE_P(, MemoryOf,
                         testing::Values(Release::redis_7_0, Release::redis_8_8,
                                         Release::valkey_9_1),
                         test_name_of);

TEST_P(MemoryOf, EachShapeAndTypeIsWithinATenth) {
    RedisServer server(dir.path(), {"--appendonly", "yes", "--appendfsync", "no"}, GetParam());
    const Runner run = [&](const Argv& words) { return server.command(words); };
    add_shapes(run);
    server.command({"SAVE"});
    ASSERT_EQ(kvcheck({"replay", dir / "dump.rdb", "--into", dir / "store"}).status, 0);
    expect_estimates_within_a_tenth(run, dir / "store", {"--model", name_of(GetParam())});
    expect_estimates_within_a_tenth(run, dir / "appendonlydir");
    expect_estimates_within_a_tenth(run, dir / "dump.rdb");
}

TEST_P(MemoryOf, TheMixedDataSetIsWithinATenth) {
    RedisServer server(dir.path(), {}, GetParam());
    harness::write_workload(harness::mixed_workload, 0.01, dir / "workload");
    server.pipe_in(dir / "workload");
    server.command({"SAVE"});
    expect_estimates_within_a_tenth([&](const Argv& words) { return server.command(words); },
                                    dir / "dump.rdb");
}

class Memory : public testing::Test {
protected:
    Json stats(Argv arguments) {
        arguments.insert(arguments.begin(), {"stats", "--json"});
        return Json::parse(kvcheck(arguments).output);
    }

    TempDir dir;
    Path path = dir / "store";
    Database db = Database::open(path, {.sync = SyncMode::no});
};

TEST_F(Memory, LardersOwnCountAddsUpToItsHeapAndItsModelAgrees) {
    const Runner run = [&](const Argv& words) { return db.command(words); };
    const auto empty = static_cast<double>(db.statistics().memory_bytes);
    add_shapes(run);
    for (int i = 0; i < 200'000; i += 2)
        run({"SADD", "huge:1", std::to_string(i), std::to_string(i + 1)});
    // A small table's size depends much on where its members hash to, and the seed is random.
    // Sets with the same members would all be off in the same way, so these have their own.
    for (int key = 20; key < 120; ++key) {
        for (int i = 0; i < 50 + key % 50; ++i)
            run({"SADD", fmt::format("smallset:{}", key), fmt::format("m{}:{}", key, 1000 + i)});
    }
    double exact = 0;
    for (const Reply& key : run({"KEYS", "*"}).elements) {
        const auto bytes =
            static_cast<double>(run({"MEMORY", "USAGE", key.string, "SAMPLES", "0"}).integer);
        EXPECT_NEAR(static_cast<double>(run({"MEMORY", "USAGE", key.string}).integer) / bytes, 1,
                    0.05)
            << key.string;
        exact += bytes;
    }
    EXPECT_NEAR(exact / (static_cast<double>(db.statistics().memory_bytes) - empty), 1, 0.01);
    EXPECT_EQ(stats({path})["memory_model"], "Larder");
    expect_estimates_within_a_tenth(run, path);
    ASSERT_EQ(kvcheck({"export", path, "--to", dir / "rdb", "--for", "redis-8.8"}).status, 0);
    expect_estimates_within_a_tenth(run, dir / "rdb", {"--model", "larder"});
}

TEST_F(Memory, TheKeyThatTakesTheMostLeadsTheText) {
    db.set("more-data", std::string(20'000, 'x'));
    for (int i = 0; i < 1000; ++i) db.command({"ZADD", "more-memory", "1", std::to_string(i)});
    const Json found = stats({path, "--top", "1"});
    EXPECT_EQ(found["biggest"][0]["key"], "more-data");
    EXPECT_EQ(found["biggest_by_memory"][0]["key"], "more-memory");
    EXPECT_THAT(kvcheck({"stats", path, "--top", "1"}).output,
                testing::ContainsRegex("of data\n\nBiggest keys[^\n]*\nmore-memory"));
    EXPECT_EQ(kvcheck({"stats", path, "--model", "memcached"}).status, 2);
}

TEST_F(Memory, TheHottestKeysAreShownIfTheFileKnowsThem) {
    RedisServer redis(dir / "redis",
                      {"--maxmemory-policy", "allkeys-lfu", "--lfu-log-factor", "0"});
    redis.command({"MSET", "cold", "a", "hot", "b", "warm", "c"});
    for (int i = 0; i < 60; ++i) redis.command({"GET", i % 3 == 0 ? "warm" : "hot"});
    redis.command({"SAVE"});
    const Json hottest = stats({dir / "redis" / "dump.rdb", "--top", "2"})["hottest"];
    ASSERT_EQ(hottest.size(), 2U);
    EXPECT_EQ(hottest[1]["key"], "warm");
    EXPECT_NEAR(hottest[0]["frequency"].get<int>(), 45, 1);
    EXPECT_THAT(kvcheck({"stats", dir / "redis" / "dump.rdb"}).output,
                testing::ContainsRegex("Hottest keys[^\n]*\nhot "));
    EXPECT_THAT(kvcheck({"stats", path}).output, Not(HasSubstr("Hottest")));
}

TEST_F(Memory, GrowthIsShownByPrefixTypeAndKey) {
    for (int i = 0; i < 300; ++i) {
        db.set(fmt::format("steady:{}", i), std::string(5000, 'x'));
        db.set(fmt::format("cache:{}", i), "x");
        db.command({"RPUSH", "jobs", "job"});
    }
    db.set("report", std::string(3000, 'x'));
    ASSERT_EQ(kvcheck({"export", path, "--to", dir / "old.rdb"}).status, 0);
    for (int i = 0; i < 1000; ++i) {
        db.set(fmt::format("session:{}", i), std::string(100, 'x'));
        db.command({"RPUSH", "jobs", std::string(50, 'j')});
    }
    run_all(db, {"DEL report cache:1 cache:2"});

    EXPECT_THAT(kvcheck({"stats", dir / "old.rdb", "--since", path}).errors, HasSubstr("newer"));
    const Json all = stats({path, "--since", dir / "old.rdb", "--top", "2"});
    const Json& growth = all["growth"];
    const Json old = stats({dir / "old.rdb"});
    for (const char* measure : {"keys", "elements", "bytes", "estimated_memory_bytes"}) {
        EXPECT_EQ(growth[measure], all[measure].get<int64_t>() - old[measure].get<int64_t>())
            << measure;
        EXPECT_EQ(growth["before"][measure], old[measure]);
    }
    EXPECT_EQ(growth["keys_added"], 1000);
    EXPECT_EQ(growth["keys_removed"], 3);
    EXPECT_EQ(growth["types"]["list"]["bytes"], 50'000);
    std::vector<std::pair<std::string, int>> prefixes;
    for (const Json& row : growth["prefixes"]) {
        if (row["depth"] == 0) prefixes.emplace_back(row["prefix"], row["keys"]);
    }
    EXPECT_THAT(prefixes, ElementsAre(std::pair("session:", 1000), std::pair("jobs", 0),
                                      std::pair("cache:", -2), std::pair("report", -1)));
    EXPECT_EQ(growth["grown"][0]["key"], "jobs");
    EXPECT_EQ(growth["grown"][0]["before"]["elements"], 300);
    EXPECT_EQ(growth["grown"][1]["before"]["keys"], 0);
    EXPECT_EQ(growth["shrunk"][0]["bytes"], -3006);
    EXPECT_THAT(shell(dir.path(), "kvcheck stats store --since - < old.rdb").output,
                AllOf(HasSubstr("+997 (1,000 added, 3 removed)"),
                      testing::ContainsRegex("Growth by prefix[^\n]*\nsession:\\* +\\+1,000"),
                      testing::ContainsRegex("shrank most[^\n]*\nreport \\(string\\) +-1")));
    const Outcome damaged = shell(dir.path(), "kvcheck stats store --since <(head -c -3 old.rdb)");
    EXPECT_EQ(std::pair(damaged.status, damaged.output), std::pair(1, std::string()));
}

}  // namespace
}  // namespace larder::test
