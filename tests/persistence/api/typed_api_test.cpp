// The typed methods, transactions, events and limits of the public API.
#include <fmt/core.h>

#include <cmath>
#include <set>
#include <thread>

#include "tests/support/command_generator.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;
using testing::Optional;
using testing::Pair;
using testing::UnorderedElementsAre;

template <typename T>
std::vector<T> collect(Scan<T> scan) {
    std::vector<T> all;
    for (T& one : scan) all.push_back(std::move(one));
    return all;
}

void use_keys_and_strings(Commands& db) {
    db.set("a", "1");
    db.set("b", std::string("x\0y", 3), 1h);
    EXPECT_EQ(db.get("b"), std::string("x\0y", 3));
    EXPECT_THAT(db.mget({"a", "none"}), ElementsAre("1", std::nullopt));
    EXPECT_FALSE(db.setnx("a", "2"));
    EXPECT_EQ(db.append("a", "0"), 2);
    EXPECT_THAT((std::array{db.incr("a"), db.incrby("a", -5), db.decr("a")}),
                ElementsAre(11, 6, 5));
    EXPECT_FALSE(db.setbit("bits", 9, true));
    EXPECT_TRUE(db.getbit("bits", 9));
    EXPECT_EQ(db.bitcount("bits"), 1);
    EXPECT_GT(db.ttl("b"), 59min);
    EXPECT_TRUE(db.persist("b"));
    EXPECT_EQ(db.ttl("b"), std::nullopt);
    EXPECT_TRUE(db.expire("b", 5min));
    EXPECT_TRUE(db.expireat("b", std::chrono::system_clock::now() - 1s));
    EXPECT_FALSE(db.exists("b"));
    db.rename("a", "c");
    EXPECT_EQ(db.type("c"), "string");
    EXPECT_THAT(collect(db.scan("[ac]")), ElementsAre("c"));
    EXPECT_EQ(db.del(Argv{"c", "bits", "none"}), 2);
    EXPECT_EQ(db.dbsize(), 0);
}

void use_hashes_and_lists(Commands& db) {
    EXPECT_TRUE(db.hset("h", "name", "Ada"));
    EXPECT_EQ(db.hset("h", {{"name", "Grace"}, {"n", "1"}}), 1);
    EXPECT_EQ(db.hincrby("h", "n", 2), 3);
    EXPECT_EQ(db.hget("h", "name"), "Grace");
    EXPECT_THAT(db.hgetall("h"), ElementsAre(Pair("name", "Grace"), Pair("n", "3")));
    EXPECT_THAT(collect(db.hscan("h", "?")), ElementsAre(Pair("n", "3")));
    EXPECT_EQ(db.hdel("h", "n"), 1);
    EXPECT_FALSE(db.hexists("h", "n"));
    EXPECT_EQ(db.hlen("h"), 1);

    EXPECT_EQ(db.rpush("l", {"c", "d", "x", "e", "f", "g", "h", "i", "j"}), 9);
    EXPECT_EQ(db.lpush("l", {"b", "a"}), 11);
    EXPECT_EQ(db.lrem("l", 0, "x"), 1);
    db.ltrim("l", 0, 5);
    EXPECT_EQ(db.lpop("l"), "a");
    EXPECT_EQ(db.rpop("l"), "f");
    EXPECT_THAT(db.blpop({"none", "l"}, 0ms), Optional(Pair("l", "b")));
    EXPECT_THAT(db.brpop("l", 1s), Optional(Pair("l", "e")));
    EXPECT_EQ(db.blpop("none", 1ms), std::nullopt);
    EXPECT_EQ(db.lindex("l", -1), "d");
    EXPECT_THAT(db.lrange("l", 0, -1), ElementsAre("c", "d"));
    EXPECT_EQ(db.llen("l"), 2);
}

void use_sets(Commands& db) {
    EXPECT_EQ(db.sadd("s", {"red", "green"}), 2);
    EXPECT_EQ(db.sadd("t", {"red"}), 1);
    EXPECT_THAT(db.smembers("s"), UnorderedElementsAre("red", "green"));
    EXPECT_THAT(db.sinter({"s", "t"}), ElementsAre("red"));
    EXPECT_THAT(db.sdiff({"s", "t"}), ElementsAre("green"));
    EXPECT_EQ(db.sunion({"s", "t"}).size(), 2U);
    EXPECT_EQ(db.srandmember("t"), "red");
    EXPECT_EQ(db.spop("t"), "red");
    EXPECT_EQ(db.srem("s", "red"), 1);
    EXPECT_TRUE(db.sismember("s", "green"));
    EXPECT_EQ(db.scard("s"), 1);

    EXPECT_TRUE(db.zadd("z", "ada", 0.1));
    EXPECT_TRUE(db.zadd("z", "bob", INFINITY));
    EXPECT_EQ(db.zincrby("z", "cy", -2), -2);
    EXPECT_THROW(db.zadd("z", "nan", NAN), Error);
    EXPECT_EQ(db.zscore("z", "ada"), 0.1);
    EXPECT_EQ(db.zrank("z", "cy"), 0);
    EXPECT_EQ(db.zrevrank("z", "cy"), 2);
    EXPECT_THAT(db.zrange("z", 0, 0), ElementsAre(Pair("cy", -2)));
    EXPECT_THAT(db.zrevrange("z", 0, 0), ElementsAre(Pair("bob", INFINITY)));
    EXPECT_THAT(db.zrangebyscore("z", 0, 1), ElementsAre(Pair("ada", 0.1)));
    EXPECT_THAT(collect(db.zscan("z", "a*")), ElementsAre(Pair("ada", 0.1)));
    EXPECT_THAT(db.zpopmin("z"), Optional(Pair("cy", -2)));
    EXPECT_THAT(db.zpopmax("z"), Optional(Pair("bob", INFINITY)));
    EXPECT_EQ(db.zrem("z", "ada"), 1);
    EXPECT_EQ(db.zcard("z"), 0);
    EXPECT_EQ(db.zpopmin("z"), std::nullopt);
}

void use_many_at_once(Commands& db) {
    db.mset({{"a", "1"}, {"b", "2"}});
    db.mset({{"c", "3"}});
    EXPECT_THAT(db.mget({"a", "b", "c"}), ElementsAre("1", "2", "3"));
    db.hset("h", "f", "v");
    EXPECT_THAT(db.hmget("h", {"none", "f"}), ElementsAre(std::nullopt, "v"));
    EXPECT_EQ(db.zadd("z", {{"ada", 1}, {"bob", 0.1}}), 2);
    EXPECT_EQ(db.zadd("z", {{"ada", 0}}), 0);
    EXPECT_THAT(db.zrange("z", 0, -1), ElementsAre(Pair("ada", 0), Pair("bob", 0.1)));
    EXPECT_EQ(thrown_by([&] {
                  db.zadd("z", {{"cy", 1}, {"di", NAN}});
              }).code(),
              ErrorCode::bad_argument);
    EXPECT_EQ(db.del({"a", "b", "c", "h"}) + db.zrem("z", {"ada", "bob", "cy"}), 6);
}

void use_conditions_and_moves(Commands& db) {
    EXPECT_FALSE(db.set("lock", "none", SetIf::exists));
    EXPECT_TRUE(db.set("lock", "mine", SetIf::missing, 1h));
    EXPECT_FALSE(db.set("lock", "yours", SetIf::missing, 1s));
    EXPECT_GT(db.ttl("lock"), 59min);
    EXPECT_TRUE(db.set("lock", "still mine", SetIf::exists));
    EXPECT_EQ(db.ttl("lock"), std::nullopt);
    // NOLINTNEXTLINE(bugprone-invalid-enum-default-initialization): 1.0 refused it as a time of 0.
    EXPECT_EQ(thrown_by([&] { db.set("lock", "v", {}); }).code(), ErrorCode::bad_argument);
    EXPECT_EQ(db.get("lock"), "still mine");

    db.rpush("from", {"a", "b"});
    EXPECT_EQ(db.blmove("from", "to", ListEnd::right, ListEnd::left, 1h), "b");
    EXPECT_EQ(db.lmove("from", "to", ListEnd::left, ListEnd::right), "a");
    EXPECT_EQ(db.blmove("from", "to", ListEnd::left, ListEnd::left, 1ms), std::nullopt);
    EXPECT_THAT(db.lrange("to", 0, -1), ElementsAre("b", "a"));
    db.del({"lock", "to"});
}

TEST(TypedApi, WorksOnADatabaseAndInATransaction) {
    for (const auto use : {use_keys_and_strings, use_hashes_and_lists, use_sets, use_many_at_once,
                           use_conditions_and_moves}) {
        Database db = Database::open_in_memory();
        use(db);
        Database::open_in_memory().transaction(use);
    }
}

TEST(TypedApi, IsRefusedBetweenMultiAndExec) {
    Database db = Database::open_in_memory();
    db.command("MULTI");
    EXPECT_THAT(thrown_by([&] { db.get("a"); }).what(), HasSubstr("only command()"));
}

TEST(TypedApi, AScanSeesEachLastingElementOnceWhileTheLoopWrites) {
    Database db = Database::open_in_memory();
    Argv all;
    for (int i = 0; i < 5000; ++i) db.set(all.emplace_back(std::to_string(i)), "v");
    db.sadd("set", all);
    db.rpush("list", all);
    EXPECT_EQ(collect(db.lscan("list")), all);
    Argv members;
    for (const std::string& member : db.sscan("set")) db.srem("set", members.emplace_back(member));
    Argv keys;
    for (const std::string& key : db.scan("[0-9]*")) db.set("copy:" + keys.emplace_back(key), "v");
    for (Argv* seen : {&all, &members, &keys}) std::ranges::sort(*seen);
    EXPECT_EQ(members, all);
    EXPECT_EQ(keys, all);
}

class Transactions : public testing::Test {
protected:
    struct Abort {};

    TempDir dir;
    Database db = Database::open(dir.path(), {.sync = SyncMode::no, .encodings = kSmallLimits});
};

TEST_F(Transactions, SeeTheirOwnWritesAndAreOneRecord) {
    const int64_t result = db.transaction([](Transaction& tx) {
        tx.set("a", "1");
        EXPECT_THROW(tx.sadd("a", "x"), Error);
        tx.command({"SELECT", "1"});
        return tx.incrby("n", 7) + tx.incr("n");
    });
    EXPECT_EQ(result, 15);
    EXPECT_EQ(db.statistics().sequence, 1U);
    EXPECT_EQ(db.get("a"), "1") << "SELECT ends with the transaction";
    EXPECT_EQ(data_of(dir.path()).size(), 2U);
}

TEST_F(Transactions, RefuseWhatCouldNotBeUndoneOrWouldDeadlock) {
    db.transaction([&](Transaction& tx) {
        for (const char* name : {"SAVE", "MULTI", "EXEC", "BGSAVE"})
            EXPECT_THROW(tx.command(name), Error);
        EXPECT_THAT(thrown_by([&] { db.get("a"); }).what(), HasSubstr("use the Transaction"));
        EXPECT_THROW(db.set("a", "1"), Error);
        EXPECT_THROW(db.snapshot(), Error);
        EXPECT_THROW(db.close(), Error);
    });
    EXPECT_THROW(db.transaction([](Transaction&) { throw std::bad_alloc(); }), std::bad_alloc);
    EXPECT_NO_THROW(db.set("a", "1")) << "the user's own lack of memory does not retire the store";
}

TEST_F(Transactions, ThatAreRolledBackLeaveDataExpiriesAndTheLogAsTheyWere) {
    CommandGenerator generator(7);
    const auto run_some = [&](Commands& target, int count) {
        for (int i = 0; i < count; ++i) {
            const Argv words = generator.next_on_data();
            try {
                if (!testing::Value(words[0], testing::ContainsRegex("MULTI|multi|SELECT|select")))
                    target.command(words);
            } catch (const Error&) {
                // Wrong commands are part of the mix.
            }
        }
    };
    const auto in_memory = [&] {
        const TempDir copy;
        db.backup(copy.path());
        return data_of(copy.path());
    };
    for (int round = 0; round < 60; ++round) {
        run_some(db, 40);
        db.command({"UNWATCH"});
        // Otherwise the background could log their deletion meanwhile.
        for (const char* index : {"1", "15", "16", "0"}) {
            ask(db, Argv{"SELECT", index});
            for (const std::string& key : CommandGenerator::all_keys()) db.exists(key);
        }
        const Files files = files_in(dir.path());
        const DataSet data = in_memory();
        EXPECT_THROW(db.transaction([&](Transaction& tx) {
            run_some(tx, 3 * round);
            throw Abort();
        }),
                     Abort);
        ASSERT_EQ(difference(in_memory(), data), "") << round;
        ASSERT_TRUE(files_in(dir.path()) == files) << round;
    }
}

TEST_F(Transactions, HonourAWatchAndEndIt) {
    const auto increment = [&] {
        return db.transaction([](Transaction& tx) { return tx.incr("n"); });
    };
    db.command({"WATCH", "n"});
    EXPECT_EQ(increment(), 1);
    EXPECT_EQ(increment(), 2);
    db.command({"WATCH", "n"});
    std::jthread([&] { db.set("n", "10"); }).join();
    EXPECT_EQ(thrown_by(increment).code(), ErrorCode::conflict);
    EXPECT_EQ(increment(), 11);
}

TEST(Arguments, ATimeoutJustBelowZeroIsRefusedAndOneJustAboveEnds) {
    Database db = Database::open_in_memory();
    EXPECT_THROW(db.blpop("q", std::chrono::milliseconds(-1)), Error);
    EXPECT_THROW(db.brpop("q", std::chrono::milliseconds(-1)), Error);
    for (const char* line : {"BLPOP q {}", "BRPOPLPUSH q r {}", "BLMOVE q r LEFT LEFT {}",
                             "BLMPOP {} 1 q LEFT", "BZPOPMIN q {}", "BZMPOP {} 1 q MIN"}) {
        EXPECT_EQ(ask(db, fmt::format(fmt::runtime(line), "-0.0001")), "-ERR timeout is negative");
        EXPECT_EQ(ask(db, fmt::format(fmt::runtime(line), "0.0001")), "nil");
    }
}

TEST_F(Transactions, KeepNoCopyOfALargeCollection) {
    for (int i = 0; i < 20'000; ++i) {
        const std::string member = fmt::format("member {}", i);
        db.sadd("set", member);
        db.rpush("list", member);
        db.append("string", member);
    }
    const uint64_t before = db.statistics().memory_bytes;
    EXPECT_THROW(db.transaction([&](Transaction& tx) {
        tx.spop("set");
        tx.rename("set", "renamed");
        tx.command({"LSET", "list", "9000", "x"});
        tx.setbit("string", 5000, true);
        tx.command("FLUSHALL");
        const std::string memory = tx.command({"INFO", "memory"}).string;
        EXPECT_LT(std::stoull(memory.substr(memory.find(':') + 1)), before + 30'000);
        throw Abort();
    }),
                 Abort);
    EXPECT_EQ(db.scard("set"), 20'000);
}

TEST_F(Transactions, TheListenerHearsOfCommitsOnlyAndMayUseTheStore) {
    Argv heard;
    db.set_listener([&](const larder::Event& event) {
        heard.push_back(fmt::format("{} {} {}", event.name, event.db, event.key));
        if (event.name == "sadd") db.incrby("size", db.scard(event.key));
        throw std::runtime_error("ignored");
    });
    EXPECT_THROW(db.transaction([](Transaction& tx) {
        tx.set("undone", "1");
        throw Abort();
    }),
                 Abort);
    db.transaction([&](Transaction& tx) {
        tx.sadd("s", {"a", "b"});
        tx.rename("s", "t");
        EXPECT_THAT(heard, IsEmpty());
    });
    db.set_listener({});
    db.del("t");
    EXPECT_THAT(heard,
                ElementsAre("sadd 0 s", "rename_from 0 s", "rename_to 0 t", "incrby 0 size"));
}

TEST_F(Transactions, AListenersDestructorMayUseTheStore) {
    const auto count_when_destroyed = [&] {
        return std::shared_ptr<void>(nullptr, [&](void*) { db.incr("destroyed"); });
    };
    db.set_listener([held = count_when_destroyed()](const larder::Event&) {});
    db.set_listener({});
    EXPECT_EQ(db.get("destroyed"), "1");

    // This one lives on until its own call has returned.
    db.set_listener([&, held = count_when_destroyed()](const larder::Event&) {
        db.set_listener([](const larder::Event&) {});
    });
    db.set("k", "v");
    EXPECT_EQ(db.get("destroyed"), "2");
}

TEST(MemoryCeiling, RefusesGrowthButNotReadsOrDeletes) {
    Database db = Database::open_in_memory({.max_memory_bytes = 1 << 20});
    for (const char* line : {"SETRANGE big 5000000 x", "SETBIT big 40000000 1"})
        EXPECT_THAT(ask(db, line), StartsWith("-OOM"));
    int stored = 0;
    const Error error = thrown_by([&] {
        for (; stored < 100'000; ++stored) db.sadd("s", fmt::format("{:0100}", stored));
    });
    EXPECT_EQ(error.code(), ErrorCode::limit);
    EXPECT_THAT(ask(db, "COPY s t"), StartsWith("-OOM"));
    EXPECT_EQ(db.scard("s"), stored);
    EXPECT_NEAR(db.statistics().memory_bytes, 1 << 20, 1 << 18);
    db.del("s");
    EXPECT_NO_THROW(db.set("a", "1"));
}

TEST(Limits, SmallRequestsForHugeWorkAreRefused) {
    Database db = Database::open_in_memory();
    db.set("a", std::string(20'000, 'a'));
    for (const char* line : {"SETRANGE s 536870912 x", "SETBIT s 4294967296 1", "LCS a a",
                             "BITFIELD s SET u8 #536870912 1"}) {
        EXPECT_THAT(ask(db, line), StartsWith("-ERR")) << line;
    }
    EXPECT_EQ(db.dbsize(), 1);
    const Error missing = thrown_by([&] { db.command({"replicaof", "no", "one"}); });
    EXPECT_EQ(missing.code(), ErrorCode::unsupported);
    EXPECT_STREQ(missing.what(), "ERR 'replicaof' is not supported: Larder has no replication");
}

}  // namespace
}  // namespace larder::test
