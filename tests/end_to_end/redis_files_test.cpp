// The way in from a real Redis, and the way out again.
#include <fmt/format.h>

#include "format/redis/input.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/command_generator.h"
#include "tests/support/free_port.h"
#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"

namespace larder::test {
namespace {

using harness::RedisClient;
using harness::RedisServer;

Json text_of(const std::string& bytes) { return Json::binary({bytes.begin(), bytes.end()}); }

// Turns each JSON form of bytes into one.
Json decoded(const Json& value) {
    if (value.is_string()) return text_of(value.get<std::string>());
    if (!value.is_structured()) return value;
    if (value.contains("base64")) {
        const Bytes letters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
        std::string bytes;
        unsigned bits = 0;
        unsigned held = 0;
        for (const char letter : value["base64"].get<std::string>()) {
            if (letter == '=') break;
            bits = bits << 6 | letters.find(letter);
            if ((held += 6) >= 8) bytes += static_cast<char>(bits >> (held -= 8));
        }
        return text_of(bytes);
    }
    Json copy = value;
    for (Json& inner : copy) inner = decoded(inner);
    return copy;
}

Json pairs_of(const Reply& flat) {
    Json pairs = Json::array();
    for (size_t i = 0; i < flat.elements.size(); i += 2) {
        pairs.push_back({text_of(flat.elements[i].string), text_of(flat.elements[i + 1].string)});
    }
    return pairs;
}

Json stream_in(RedisClient& redis, const std::string& key) {
    const auto field = [](const Reply& map, Bytes name) {
        return *(std::ranges::find(map.elements, name, &Reply::string) + 1);
    };
    const Reply info = redis.command({"XINFO", "STREAM", key, "FULL", "COUNT", "0"});
    Json stream = {{"entries", Json::array()},
                   {"last_id", text_of(field(info, "last-generated-id").string)},
                   {"groups", Json::array()}};
    for (const Reply& entry : field(info, "entries").elements) {
        stream["entries"].push_back(
            {text_of(entry.elements[0].string), pairs_of(entry.elements[1])});
    }
    for (const Reply& group : field(info, "groups").elements) {
        Json pending = Json::array();
        for (const Reply& entry : field(group, "pending").elements) {
            const std::vector<Reply>& parts = entry.elements;
            pending.push_back({{"id", text_of(parts[0].string)},
                               {"consumer", text_of(parts[1].string)},
                               {"delivered_at_ms", parts[2].integer},
                               {"deliveries", parts[3].integer}});
        }
        stream["groups"].push_back(
            {{"name", text_of(field(group, "name").string)},
             {"pending", pending},
             {"last_id", text_of(field(group, "last-delivered-id").string)}});
    }
    return stream;
}

Json value_in(RedisClient& redis, const std::string& type, const std::string& key) {
    if (type == "string") return text_of(redis.command({"GET", key}).string);
    if (type == "stream") return stream_in(redis, key);
    if (type == "hash") return pairs_of(redis.command({"HGETALL", key}));
    Json items = Json::array();
    const Reply reply =
        redis.command(type == "set"    ? Argv{"SMEMBERS", key}
                      : type == "list" ? Argv{"LRANGE", key, "0", "-1"}
                                       : Argv{"ZRANGE", key, "0", "-1", "WITHSCORES"});
    for (size_t i = 0; i < reply.elements.size(); ++i) {
        Json item = text_of(reply.elements[i].string);
        if (type == "zset") item = {item, std::strtod(reply.elements[++i].string.c_str(), nullptr)};
        items.push_back(item);
    }
    return items;
}

using Keys = std::map<Json, Json>;

void add_key(Keys& keys, int db, const Json& key, const std::string& type, int64_t expiry,
             Json value) {
    if (value.is_array() && type != "list") std::sort(value.begin(), value.end());
    keys[{db, key}] = {type, expiry, value};
}

Keys keys_of(RedisClient& redis, int highest_db = 15) {
    Keys keys;
    for (int db = highest_db; db >= 0; --db) {
        redis.command({"SELECT", std::to_string(db)});
        for (const Reply& key : redis.command({"KEYS", "*"}).elements) {
            const std::string type = redis.command({"TYPE", key.string}).string;
            add_key(keys, db, text_of(key.string), type,
                    redis.command({"PEXPIRETIME", key.string}).integer,
                    value_in(redis, type, key.string));
        }
    }
    return keys;
}

Keys keys_of(const Path& source) {
    const Outcome outcome = kvcheck({"dump", "--live", source});
    EXPECT_EQ(outcome.status, 0) << outcome.errors;
    Keys keys;
    for (Json& line : json_lines(outcome.output)) {
        Json& value = line["value"];
        for (size_t i = 0; line["type"] == "zset" && i < value.size(); ++i) {
            Json& score = value[i][1];
            score = score.is_string() ? std::stod(score.get<std::string>()) : score.get<double>();
        }
        for (size_t i = 0; line["type"] == "stream" && i < value["groups"].size(); ++i) {
            for (const char* field : {"consumers", "entries_read"}) value["groups"][i].erase(field);
        }
        add_key(keys, line["db"], decoded(line["key"]), line["type"],
                line["expires_at_ms"].is_null() ? -1 : line["expires_at_ms"].get<int64_t>(),
                decoded(value));
    }
    return keys;
}

// Empty if they are equal, and otherwise the first thing that is not.
std::string key_difference(const Keys& got, const Keys& expected) {
    const auto [ours, theirs] = std::ranges::mismatch(got, expected);
    if (ours == got.end() || theirs == expected.end())
        return got == expected ? "" : "some keys are missing";
    return fmt::format("{:.500}", Json::diff(*ours, *theirs).dump());
}

void add_random_commands(RedisServer& redis, uint64_t seed) {
    CommandGenerator generator(seed, Vocabulary::classic);
    for (int i = 0; i < 1500; ++i) {
        const Argv words = generator.next_on_data();
        if (!testing::Value(words[0], testing::ContainsRegex("FLUSH|flush"))) redis.command(words);
    }
    redis.command({"DISCARD"});
    // One that the random commands have given a moment to live would be a race.
    for (int db = 15; db >= 0; --db) {
        redis.command({"SELECT", std::to_string(db)});
        for (const Reply& key : redis.command({"KEYS", "*"}).elements) {
            redis.command({"PEXPIRE", key.string, "9000000", "GT"});
        }
    }
}

void add_awkward_data(RedisServer& redis, Random& random) {
    std::string all_bytes;
    for (int byte = 0; byte < 256; ++byte) all_bytes += static_cast<char>(byte);
    redis.command(
        {"MSET", all_bytes, all_bytes, "caf\xC3\xA9 \"'\\", "", "", std::string(300'000, 'z')});
    // Around the sizes at which a listpack's lengths change their form.
    for (const size_t size : {63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379}) {
        redis.command({"RPUSH", "sizes", random_bytes(random, size)});
    }
    for (int bits = 0; bits < 63; ++bits) {
        redis.command({"RPUSH", "numbers", std::to_string((1LL << bits) - 1),
                       std::to_string(-(1LL << bits) - 1)});
    }
    redis.command({"ZADD", "scores", "5e-324", "a", "1.7976931348623157e308", "b", "-inf", "c",
                   "9007199254740993", "d"});
    for (const std::string name : {"SADD", "HSET", "ZADD", "RPUSH"}) {
        Argv words = {name, "large " + name};
        for (int i = 0; i < 2400; ++i) words.push_back(std::to_string(random.below(1 << 30)));
        redis.command(words);
    }
}

void add_streams(RedisServer& redis, Random& random) {
    for (const char* line : {"XADD s 1-1 f v", "XADD s 2-0 f w", "XGROUP CREATE s g 0",
                             "XGROUP CREATE empty g $ MKSTREAM"}) {
        redis.command(format::split_typed_line(line));
    }
    for (int i = 3; i < 250; ++i) {
        redis.command({"XADD", "s", fmt::format("{}-{}", i, i % 3), i % 7 == 0 ? "other" : "f",
                       random_bytes(random, 5), "n", "7"});
        if (i % 9 == 0) redis.command({"XDEL", "s", fmt::format("{}-0", i)});
        if (i % 40 == 0)
            redis.command({"XREADGROUP", "GROUP", "g", fmt::format("c{}", i % 3), "COUNT", "4",
                           "STREAMS", "s", ">"});
    }
}

void rewrite(RedisServer& redis) {
    redis.command({"BGREWRITEAOF"});
    wait_until([&] { return redis.info("aof_rewrite_in_progress") == "0"; });
}

class RedisFiles : public testing::TestWithParam<const char*> {};

TEST_P(RedisFiles, ReadAsTheServerAnswersAndComeBackWhole) {
    const TempDir dir;
    Random random(std::strlen(GetParam()));
    Argv settings = format::split_typed_line(GetParam());
    settings.insert(settings.end(), {"--appendonly", "yes", "--appendfsync", "no"});
    RedisServer redis(dir / "redis", settings);
    add_random_commands(redis, random());
    add_awkward_data(redis, random);
    add_streams(redis, random);
    rewrite(redis);
    add_random_commands(redis, random());
    redis.command({"SAVE"});
    const Keys expected = keys_of(redis.client());
    ASSERT_GT(expected.size(), 20U);

    const Path rdb = dir / "redis" / "dump.rdb";
    const Path aof = dir / "redis" / "appendonlydir";
    for (const Path& source : {rdb, aof}) EXPECT_EQ(kvcheck({source}).status, 0);
    EXPECT_EQ(key_difference(keys_of(rdb), expected), "");
    EXPECT_EQ(key_difference(keys_of(aof), expected), "");

    ASSERT_EQ(shell(dir.path(), R"(kvcheck replay redis/dump.rdb --into store
                                   mkdir back; kvcheck export store --to back/dump.rdb --for redis-7.0
                                   kvcheck dump redis/dump.rdb --format resp > commands)")
                  .status,
              0);
    EXPECT_EQ(difference(data_of(dir / "store"),
                         [&] {
                             RedisServer back(dir / "back", {"--sanitize-dump-payload", "yes"});
                             EXPECT_EQ(key_difference(keys_of(back.client()), expected), "");
                             return data_of(back.client());
                         }()),
              "");
    RedisServer piped(dir / "piped");
    piped.pipe_in(dir / "commands");
    // A second time must replace each key, and not add to it.
    piped.pipe_in(dir / "commands");
    EXPECT_EQ(key_difference(keys_of(piped.client()), expected), "");
}

INSTANTIATE_TEST_SUITE_P(
    Settings, RedisFiles,
    testing::Values(
        "--rdbcompression yes",
        "--rdbcompression no --rdbchecksum no --aof-use-rdb-preamble no --aof-timestamp-enabled "
        "yes",
        "--maxmemory-policy allkeys-lfu --hash-max-listpack-entries 2 --zset-max-listpack-entries "
        "0 "
        "--set-max-intset-entries 1 --list-max-listpack-size 2 --stream-node-max-entries 3",
        "--maxmemory-policy allkeys-lru --hash-max-listpack-entries 5000 "
        "--zset-max-listpack-entries 5000 "
        "--set-max-intset-entries 5000 --list-max-listpack-size -5 --list-compress-depth 1"),
    [](const auto& info) { return std::to_string(info.index); });

TEST(Export, CarriesANewerRdbIntoAnOlderServer) {
    const TempDir dir;
    write_file(dir / "new.rdb",
               rdb_file(rdb_key(20, "set", rdb_string(listpack({"a", "b"}))), "REDIS0012"));
    ASSERT_EQ(kvcheck({"export", dir / "new.rdb", "--to", dir / "dump.rdb"}).status, 0);
    EXPECT_THAT(read_file(dir / "dump.rdb"), StartsWith("REDIS0009"));
    EXPECT_EQ(RedisServer(dir.path()).command({"SCARD", "set"}).integer, 2);
}

TEST(DumpAndRestore, WorkBothWaysAndOutliveAReopening) {
    const TempDir dir;
    RedisServer redis(dir / "redis", {"--sanitize-dump-payload", "yes"});
    Random random(7);
    add_awkward_data(redis, random);
    Database db = Database::open(dir / "store", {.sync = SyncMode::no});
    for (const std::string& line : every_encoding()) redis.command(format::split_typed_line(line));
    const DataSet expected = data_of(redis.client());
    for (const Reply& key : redis.command({"KEYS", "*"}).elements) {
        const std::string expiry = std::to_string(
            std::max<int64_t>(0, redis.command({"PEXPIRETIME", key.string}).integer));
        db.command(
            {"RESTORE", key.string, expiry, redis.command({"DUMP", key.string}).string, "ABSTTL"});
        const std::string payload = db.command({"DUMP", key.string}).string;
        ASSERT_EQ(
            show(redis.command({"RESTORE", key.string, expiry, payload, "ABSTTL", "REPLACE"})),
            "+OK");
    }
    EXPECT_EQ(difference(data_of(redis.client()), expected), "");
    EXPECT_EQ(difference(data_of(dir / "store"), expected), "");

    const std::string payload = db.command({"DUMP", "scores"}).string;
    db.command({"RESTORE", "lives", "50000", payload});
    EXPECT_NEAR(db.command({"PTTL", "lives"}).integer, 50'000, 20'000);
    EXPECT_EQ(Database::open(dir / "store", {.read_only = true})
                  .command({"PEXPIRETIME", "lives"})
                  .integer,
              db.command({"PEXPIRETIME", "lives"}).integer);
    const auto restore = [&](std::string value) {
        value += std::string("\x09\0", 2);
        format::append(value, format::crc64(value));
        return show(ask(db, Argv{"RESTORE", "lives", "0", value, "REPLACE"}));
    };
    EXPECT_EQ(restore("\x02\x02\x01m\x01m"), "-ERR Bad data format");
    EXPECT_EQ(ask(db, "ZCARD lives"), "4");
    EXPECT_EQ(restore("\x0F" + stream_value(15)), "+OK");
    EXPECT_EQ(ask(db, "XLEN lives"), "2");
}

// Redis 8.8 takes each of these.
TEST(DumpAndRestore, RestoreTakesIrregularPayloadsAndLogsRegularOnes) {
    const TempDir dir;
    Database db = Database::open(dir.path(), {.sync = SyncMode::no});
    const auto payload = [](std::string value, uint16_t version, bool has_checksum = true) {
        format::append(value, version);
        format::append(value, has_checksum ? format::crc64(value) : 0);
        return value;
    };
    const std::string set = "\x02\x01" + rdb_string("m");
    for (const std::string& irregular :
         {payload(set, 14, false), payload(set, 0), payload(set + "more", 9),
          payload("\x14" + rdb_string(listpack({"m"})), 9),
          payload(std::string("\xF3\0", 2) + set, 14)}) {
        EXPECT_EQ(show(ask(db, Argv{"RESTORE", "k", "0", irregular, "REPLACE"})), "+OK");
        EXPECT_EQ(data_of(dir.path()).at("0/k"), R"(set expiry=-1 "m")");
        EXPECT_THAT(read_file(dir / "000001.aol"), Not(HasSubstr(irregular)));
    }
    std::string damaged = payload(set, 9);
    damaged[3] = 'n';
    for (const std::string& refused : {damaged, payload(set, 16)})
        EXPECT_THAT(show(ask(db, Argv{"RESTORE", "other", "0", refused})),
                    HasSubstr("checksum are wrong"));
}

TEST(Slots, SplitAStoreAmongTheNodesOfARealCluster) {
    const TempDir dir;
    Database db = Database::open(dir / "store", {.sync = SyncMode::no});
    run_all(db, every_encoding());
    Random random(2);
    for (int i = 0; i < 300; ++i) db.set(random_bytes(random, 6), "v");
    for (const char* key : {"{a}1", "{a}2", "{}a", "a{", "}{b}", "{{c}}", "x{}{y}", ""})
        db.set(key, "v");

    const std::vector<std::pair<std::string, std::string>> ranges = {
        {"0", "5460"}, {"5461", "10922"}, {"10923", "16383"}};
    std::vector<std::unique_ptr<RedisServer>> nodes;
    Argv meet;
    for (const auto& [first, last] : ranges) {
        const Argv ports = {free_port(), free_port()};
        nodes.push_back(std::make_unique<RedisServer>(
            dir / first, Argv{"--cluster-enabled", "yes", "--bind", "127.0.0.1", "--port", ports[0],
                              "--cluster-port", ports[1]}));
        nodes.back()->command({"CLUSTER", "ADDSLOTSRANGE", first, last});
        if (!meet.empty()) nodes.back()->command(meet);
        meet = {"CLUSTER", "MEET", "127.0.0.1", ports[0], ports[1]};
    }
    Keys found;
    for (size_t i = 0; i < nodes.size(); ++i) {
        wait_until([&] {
            return nodes[i]->command({"CLUSTER", "INFO"}).string.starts_with("cluster_state:ok");
        });
        // A node refuses a key that is not its own.
        const Outcome outcome = shell(
            dir.path(),
            fmt::format("kvcheck dump store --format resp --slots {}-{} | redis-cli -s {} --pipe",
                        ranges[i].first, ranges[i].second, nodes[i]->socket().string()));
        ASSERT_EQ(outcome.status, 0) << outcome.output;
        Keys own = keys_of(nodes[i]->client(), 0);
        EXPECT_GT(own.size(), 50U);
        found.merge(own);
    }
    EXPECT_EQ(key_difference(found, keys_of(dir / "store")), "");
}

}  // namespace
}  // namespace larder::test
