#include <fmt/format.h>

#include "engine/commands/replayer.h"
#include "format/base/text.h"
#include "tests/support/command_generator.h"
#include "tests/support/releases.h"
#include "tests/support/reply_comparison.h"
#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

// Rollback must also restore the order of a small hash's fields.
std::string small_hashes(TestEngine& db) {
    std::string text;
    for (const std::string& key : CommandGenerator::all_keys()) {
        engine::Session session;
        if (db("OBJECT ENCODING " + key, session) == "\"ziplist\"")
            text += db("HGETALL " + key, session);
    }
    return text;
}

TEST(WriteBarrier, RollbackRestoresDataExpiriesAndEncodings) {
    TestEngine db(kSmallLimits);
    const size_t empty_size = db.engine().keyspace().memory_used();
    CommandGenerator generator(1);
    for (int round = 0; round < 400; ++round) {
        for (int i = 0; i < 10; ++i) db.run(generator.next());
        const std::string hashes = small_hashes(db);
        const DataSet before = db.data(Detail::exact);
        const auto savepoint = db.barrier().savepoint();
        engine::Session session;
        for (int i = 0; i < round % 90; ++i) db.run_uncommitted(generator.next(), session);
        db.barrier().roll_back_to(savepoint);
        ASSERT_EQ(difference(db.data(Detail::exact), before), "") << "round " << round;
        ASSERT_EQ(db.barrier().change_count(), savepoint.change_count);
        ASSERT_EQ(small_hashes(db), hashes);
    }
    engine::Session session;
    db("MULTI", session);
    for (int index = 0; index < 16; ++index) {
        for (const std::string& line :
             {fmt::format("SELECT {}", index), std::string("SET k v"), std::string("FLUSHDB")})
            db(line, session);
    }
    db("EXEC", session);
    EXPECT_EQ(db.engine().keyspace().memory_used(), empty_size) << "memory leaked";
}

TEST(WriteBarrier, ReplayGivesTheSameDataUnderOtherLimitsSeedsAndClocks) {
    TestEngine db(kSmallLimits, 1);
    TestEngine replica({}, 2);
    engine::Replayer replayer(&replica.engine());
    CommandGenerator generator(2);
    for (int step = 1; step <= 30'000; ++step) {
        db.advance_clock(1'000'000);  // So that keys expire all the time.
        db.run(generator.next());
        const engine::Effects& effects = db.engine().effects();
        replayer.replay({.db = effects.first_db(), .commands = effects.commands()});
        if (step % 100 == 0)
            ASSERT_EQ(difference(replica.data(Detail::timed), db.data(Detail::timed)), "")
                << "step " << step;
    }
}

TEST(WriteBarrier, TheObserverHearsOfEveryChangeBeforeItIsMade) {
    class FirstSight : public engine::ChangeObserver {
    public:
        explicit FirstSight(TestEngine& db) : db_(db) {}
        void before_change(const engine::Change& /*change*/) override {
            if (!seen) seen = db_.data();
        }
        std::optional<DataSet> seen;

    private:
        TestEngine& db_;
    };
    TestEngine db(kSmallLimits);
    FirstSight observer(db);
    db.barrier().set_observer(&observer);
    CommandGenerator generator(3);
    for (int step = 0; step < 2500; ++step) {
        const DataSet before = db.data();
        observer.seen.reset();
        const Argv words = generator.next();
        db.run(words);
        ASSERT_EQ(difference(observer.seen.value_or(db.data()), before), "") << words[0];
    }
}

class Events : public testing::TestWithParam<Release> {};

INSTANTIATE_TEST_SUITE_P(, Events, testing::Values(Release::redis_7_0, Release::redis_8_8),
                         test_name_of);

TEST_P(Events, AreThoseThatRedisRaises) {
    SKIP_WITHOUT(GetParam());
    const bool is_classic = GetParam() == Release::redis_7_0;
    const TempDir dir;
    harness::RedisServer redis(dir.path(), {"--notify-keyspace-events", "KA"}, GetParam());
    harness::RedisClient listener(redis.socket(), redis.process());
    listener.command({"PSUBSCRIBE", "*"});
    TestEngine db;
    db.barrier().collect_events(true);
    CommandGenerator generator(4, is_classic ? Vocabulary::classic : Vocabulary::full);
    size_t event_count = 0;
    for (int step = 0; step < 15'000; ++step) {
        const Argv words = generator.next_on_data();
        // The two have different clocks, and would pop different members.
        const auto has = [&](Bytes word) {
            return std::ranges::any_of(
                words, [&](const auto& given) { return format::is_word(given, word); });
        };
        if (has("SPOP") || has("MULTI") || has("GT") || has("LT") || has("EXAT") || has("PXAT") ||
            has("16"))
            continue;
        if (!is_classic && (is_beyond_comparison(words, GetParam()) || has_grown_stricter(words) ||
                            has("DELIFEQ") || has("PFDEBUG") || has("*")))
            continue;
        db.run(words);
        redis.command(words);
        Argv ours;
        const std::string events = db.barrier().take_events();
        for (format::ByteReader reader(events); !reader.empty();) {
            const format::LoggedEvent event = format::read_event(reader);
            ours.push_back(fmt::format("__keyspace@{}__:{} {}", event.db, event.key, event.name));
        }
        redis.command({"PUBLISH", "end", ""});
        Argv theirs;
        for (Reply message; (message = listener.receive()).elements[2].string != "end";) {
            theirs.push_back(message.elements[2].string + " " + message.elements[3].string);
        }
        // Redis raises this one even when nothing is trimmed.
        if (ours.empty() && has("LTRIM")) continue;
        // Redis raises none when a write fails, though the string has grown.
        if (theirs.empty() && has("BITFIELD") && has("FAIL")) continue;
        ASSERT_EQ(ours, theirs) << fmt::format("{}", fmt::join(words, " "));
        event_count += ours.size();
    }
    EXPECT_GT(event_count, 2000U);
}

TEST(Notifications, PutEachEventInRedissClass) {
    SKIP_WITHOUT(Release::redis_8_8);
    const TempDir dir;
    harness::RedisServer redis(dir.path(), {}, Release::redis_8_8);
    harness::RedisClient listener(redis.socket(), redis.process());
    listener.command({"PSUBSCRIBE", "*"});
    std::map<std::string, char> classes;
    CommandGenerator generator(5);
    for (const char letter : Bytes("g$lshzxta")) {
        redis.command({"CONFIG", "SET", "notify-keyspace-events", {'K', letter}});
        redis.command({"SET", "short", "1", "PXAT", "1"});
        for (int step = 0; step < 3000; ++step) {
            const Argv words = generator.next_on_data();
            if (!is_beyond_comparison(words, Release::redis_8_8) && !has_any(words, {"MULTI"}))
                redis.command(words);
        }
        redis.command({"PUBLISH", "end", ""});
        for (Reply message; (message = listener.receive()).elements[2].string != "end";)
            classes[message.elements[3].string] = letter;
    }
    EXPECT_GT(classes.size(), 50U);
    for (const auto& [event, letter] : classes)
        EXPECT_TRUE(engine::Notifications::parse({&letter, 1})->cover(event))
            << event << " is of " << letter;
}

TEST(WriteBarrier, AnyChangeToAWatchedKeyAbortsTheTransaction) {
    const auto exec_after = [](const char* change, int64_t wait_ms = 0) {
        TestEngine db;
        engine::Session watcher;
        for (const char* line : {"SADD s a", "PEXPIRE s 100", "RPUSH l a"}) db(line);
        for (const char* line : {"WATCH s l missing", "MULTI", "PING"}) db(line, watcher);
        db(change);
        db.advance_clock(wait_ms);
        return db("EXEC", watcher);
    };
    for (const char* change : {"SADD s b", "SPOP s", "PERSIST s", "DEL s", "FLUSHALL",
                               "SET missing 1", "LTRIM l 0 -1"}) {
        EXPECT_EQ(exec_after(change), "nil") << change;
    }
    for (const char* no_change : {"SADD s a", "SET other 1", "DEL missing", "INCR s"}) {
        EXPECT_EQ(exec_after(no_change), "[+PONG]") << no_change;
    }
    EXPECT_EQ(exec_after("PING", 101), "nil");
}

}  // namespace
}  // namespace larder::test
