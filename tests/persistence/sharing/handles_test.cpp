// Several handles on one shared store, within one process. ThreadSanitizer runs these too.
#include <fmt/core.h>

#include <atomic>
#include <deque>
#include <mutex>

#include "persistence/api/database_factory.h"
#include "tests/support/command_generator.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

constexpr Options kShared = {.sync = SyncMode::everysec, .shared = true};

class Heard {
public:
    explicit Heard(Database& db) : db_(db) {
        db.set_listener([this](const Event& event) {
            const std::lock_guard lock(mutex_);
            events_.push_back(fmt::format("{} {} {}", event.name, event.db, event.key));
        });
    }
    ~Heard() { db_.close(); }

    Argv events() {
        const std::lock_guard lock(mutex_);
        return events_;
    }
    // All, once that one has come.
    Argv through(const std::string& last) {
        wait_until([&] { return std::ranges::count(events(), last) > 0; });
        return events();
    }

private:
    Database& db_;
    std::mutex mutex_;
    Argv events_;
};

class Handles : public testing::Test {
protected:
    TempDir dir;
    Path path = dir / "store";
    Database a = Database::open(path, kShared);
    Database b = Database::open(path, kShared);
};

TEST_F(Handles, EachSeesTheOthersCommitAtOnceAndAllEndUpWithWhatTheFilesHold) {
    std::deque<Database> handles;
    for (int i = 0; i < 3; ++i) {
        handles.push_back(
            Database::open(path, {.sync = static_cast<SyncMode>(i),
                                  .snapshot_after_log_bytes = 20'000,
                                  .encodings = i == 0 ? kSmallLimits : EncodingLimits(),
                                  .shared = true}));
    }
    on_threads(6, [&](int thread) {
        Database& db = handles.at(thread % 3);
        CommandGenerator generator(thread);
        for (int i = 0; i < 1000; ++i) {
            ask(db, generator.next_on_data());
            if (i % 100 == 0) ask(db, "INFO");
            if (i % 400 == thread) thread % 2 == 0 ? db.snapshot() : db.compact();
            if (i % 300 == thread) db.start_snapshot();
        }
    });
    run_all(a, {"SELECT 15", "SET last 1"});
    for (size_t i = 0; i < handles.size(); ++i) {
        handles[i].backup(dir / std::to_string(i));
        EXPECT_EQ(difference(data_of(dir / std::to_string(i), Detail::timed),
                             data_of(path, Detail::timed)),
                  "");
    }
}

TEST_F(Handles, AWatchIsBrokenFromAnotherHandle) {
    run_all(a, {"WATCH k", "MULTI", "SET k mine"});
    b.set("other", "1");
    EXPECT_EQ(ask(a, "EXEC"), "[+OK]");
    run_all(a, {"WATCH k", "MULTI", "SET k lost"});
    b.set("k", "theirs");
    EXPECT_EQ(ask(a, "EXEC"), "nil");
    run_all(a, {"WATCH k"});
    b.del("k");
    EXPECT_EQ(thrown_by([&] { a.transaction([](Transaction&) {}); }).code(), ErrorCode::conflict);
}

TEST_F(Handles, BlockedCommandsAreServedByAnotherHandlesCommits) {
    run_all(b, {"XGROUP CREATE jobs g $ MKSTREAM", "XGROUP CREATE doomed g $ MKSTREAM"});
    auto first = start_waiting(a, "BLMOVE q next LEFT LEFT 0");
    auto second = start_waiting(a, "BLPOP q 0");
    auto chained = start_waiting(b, "BRPOP next 0");
    auto scored = start_waiting(a, "BZPOPMIN z 0");
    auto reader = start_waiting(a, "XREAD BLOCK 0 STREAMS jobs $");
    auto consumer = start_waiting(a, "XREADGROUP GROUP g c BLOCK 0 STREAMS jobs >");
    auto orphan = start_waiting(a, "XREADGROUP GROUP g c BLOCK 0 STREAMS doomed >");
    run_all(b, {"RPUSH q 1 2", "XADD jobs 1-1 f v", "DEL doomed"});
    EXPECT_EQ(first.get(), "\"1\"");
    EXPECT_EQ(second.get(), R"(["q", "2"])");
    EXPECT_EQ(chained.get(), R"(["next", "1"])");
    EXPECT_THAT(reader.get(), HasSubstr("1-1"));
    EXPECT_THAT(consumer.get(), HasSubstr("1-1"));
    EXPECT_THAT(orphan.get(), StartsWith("-"));
    EXPECT_THAT(ask(b, "XPENDING jobs g"), StartsWith("[1, "));
    run_all(b, {"SELECT 1", "ZADD z 1 m", "SWAPDB 0 1"});
    EXPECT_EQ(scored.get(), R"(["z", "m", "1"])");
}

TEST_F(Handles, EachItemOfAQueueGoesToExactlyOneWorker) {
    std::array<std::atomic<int>, 1000> deliveries{};
    on_threads(6, [&](int thread) {
        Database& db = thread % 2 == 0 ? a : b;
        for (size_t i = thread; thread < 2 && i < deliveries.size(); i += 2)
            db.rpush("jobs", std::to_string(i));
        // With no timeout, a lost wake-up would hang.
        for (size_t i = 0; thread >= 2 && i < deliveries.size() / 4; ++i)
            ++deliveries.at(std::stoi(db.blpop("jobs", 0ms).value().second));
    });
    EXPECT_TRUE(std::ranges::all_of(deliveries, [](const auto& count) { return count == 1; }));
}

// Found by a look now and then, each of these would take a tenth of a second or more.
TEST_F(Handles, AWaiterIsWokenByTheCommitItself) {
    constexpr int kRounds = 1000;
    const auto limit = std::chrono::steady_clock::now() + 30s;
    for (int round = 0; round < kRounds; ++round) {
        auto popped = start_waiting(a, "BLPOP q 0");
        b.rpush("q", "job");
        ASSERT_EQ(popped.wait_until(limit), std::future_status::ready) << round;
    }
}

TEST_F(Handles, EveryListenerHearsTheSameEventsInTheSameOrder) {
    b.set("before", "1");
    Heard heard_by_a(a);
    Heard heard_by_b(b);
    // The log has other commands for these than the events are named for.
    run_all(b, {"SADD s m", "SPOP s", "INCRBYFLOAT f 1.5", "SET brief v PX 1"});
    EXPECT_THAT(heard_by_a.through("expired 0 brief"),
                ElementsAre("sadd 0 s", "spop 0 s", "del 0 s", "incrbyfloat 0 f", "set 0 brief",
                            "expire 0 brief", "expired 0 brief"));
    on_threads(2, [&](int thread) {
        CommandGenerator generator(thread);
        for (int i = 0; i < 1000; ++i) ask(thread == 0 ? a : b, generator.next_on_data());
    });
    run_all(a, {"FLUSHALL", "SET last 1"});
    EXPECT_EQ(heard_by_a.through("set 0 last"), heard_by_b.through("set 0 last"));
    EXPECT_GT(heard_by_a.events().size(), 300U);
}

TEST_F(Handles, AListenerThatIsStuckHoldsNobodyUpAndIsToldWhatItHasMissed) {
    std::atomic<int> heard = 0;
    std::atomic<int> gaps = 0;
    a.set_listener([&](const Event& event) {
        if (event.key == "first") a.blpop("release", 0ms);
        ++(event.name == "missed" ? gaps : heard);
    });
    b.set("first", "1");
    wait_until([&] { return a.statistics().blocked_commands == 1; });
    const std::string megabyte(1 << 20, 'k');
    for (int i = 0; i < 70; ++i) {
        b.set(megabyte, "v");
        EXPECT_EQ(a.get(megabyte), "v");
    }
    b.rpush("release", "go");
    wait_until([&] { return gaps > 0; });
    a.close();
    EXPECT_EQ(gaps, 1);
    EXPECT_THAT(heard.load(), AllOf(testing::Ge(64), testing::Le(68)));
}

TEST_F(Handles, ClosingAfterAFailedSyncDoesNotWaitForAThreadThatWaitsForIt) {
    for (int round = 0; round < 30; ++round) {
        const auto env = std::make_shared<HookedEnv>();
        std::atomic<bool> is_armed = false;
        env->set_hook([&](const std::string& call) {
            if (is_armed && call.starts_with("sync ")) throw Error(ErrorCode::io, "injected");
            return true;
        });
        Database db = DatabaseFactory::open(env, dir / std::to_string(round), {.shared = true});
        db.set("k", "v");
        is_armed = true;
        EXPECT_THROW(db.set("k", "w"), Error);
        on_threads(3, [&](int thread) {
            if (thread == 2) return static_cast<void>(thrown_by([&] { db.close(); }));
            while (ask(db, "SET k x") != "-the database is closed") {
            }
        });
    }
}

TEST_F(Handles, EvenOneThatHasOnlyReadCanWriteDeletedFilesAfresh) {
    a.set("k", "v");
    EXPECT_EQ(b.get("k"), "v");
    for (const std::string& name : names_in(path)) std::filesystem::remove(path / name);
    for (const Database* db : {&a, &b})
        wait_until([&] { return !db->statistics().write_error.empty(); });
    b.compact();
    wait_until([&] { return ask(a, "SET later 1") == "+OK"; });
    EXPECT_EQ(b.dbsize(), 2);
    EXPECT_EQ(data_of(path).size(), 2U);
}

TEST_F(Handles, AnyOfThemCanWriteADeletedManifestAfresh) {
    Database idle = Database::open(path, kShared);
    a.incr("n");
    b.incr("n");
    std::filesystem::remove(path / "MANIFEST");
    EXPECT_EQ(idle.get("n"), "2");
    wait_until([&] { return !a.statistics().write_error.empty(); });
    a.compact();
    EXPECT_EQ(idle.get("n"), "2");
    EXPECT_EQ(data_of(path).size(), 1U);
}

TEST_F(Handles, OneOpensReadsAndClosesWhileAnotherIsInATransaction) {
    a.set("k", "old");
    a.transaction([&](Transaction&) {
        auto visit =
            std::async(std::launch::async, [&] { return Database::open(path, kShared).get("k"); });
        EXPECT_EQ(visit.get(), "old");
    });
}

TEST_F(Handles, OneThatJoinsKeepsTheReserveInProportionToTheStore) {
    Random random(1);
    a.set("large", random_bytes(random, 8 << 20));
    a.compact();
    const uint64_t size = std::filesystem::file_size(path / "LARDER-RESERVE");
    EXPECT_GT(size, 1U << 20);
    b.set("k", "v");
    Database::open(path, kShared).set("k", std::string(100'000, 'v'));
    EXPECT_GE(std::filesystem::file_size(path / "LARDER-RESERVE"), size);
}

TEST_F(Handles, EventsAreLoggedOnlyWhileAnotherHandleListens) {
    const auto cost_of_a_commit = [&] {
        const uint64_t before = b.statistics().log_bytes;
        b.set(std::string(100, 'k'), "v");
        return b.statistics().log_bytes - before;
    };
    b.set_listener([](const Event&) {});
    EXPECT_LT(cost_of_a_commit(), 150U);
    a.set_listener([](const Event&) {});
    EXPECT_GT(cost_of_a_commit(), 200U);
    a.close();
    EXPECT_LT(cost_of_a_commit(), 150U);
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
}

TEST_F(Handles, EachKeyExpiresOnce) {
    Heard heard(a);
    for (int i = 0; i < 3000; ++i) b.set(std::to_string(i), "v", i % 10 == 0 ? 50ms : 1h);
    run_all(b, {"HSET h kept v brief v", "HPEXPIRE h 50 FIELDS 1 brief"});
    heard.through("hexpired 0 h");
    wait_until([&] { return b.statistics().keys == 2701; });
    b.set("last", "1");
    const auto is_expiry = [](const std::string& event) { return event.starts_with("expired"); };
    EXPECT_EQ(std::ranges::count_if(heard.through("set 0 last"), is_expiry), 300);
    EXPECT_EQ(a.statistics().expired_keys + b.statistics().expired_keys, 300U);
}

TEST_F(Handles, ReadsGoOnWhileAnotherHandleIsInATransaction) {
    a.set("k", "old");
    a.transaction([&](Transaction& tx) {
        tx.set("k", "new");
        EXPECT_EQ(std::async(std::launch::async, [&] { return ask(b, "KEYS *"); }).get(),
                  R"(["k"])");
        EXPECT_EQ(std::async(std::launch::async, [&] { return b.get("k"); }).get(), "old");
    });
    EXPECT_EQ(b.get("k"), "new");
}

TEST_F(Handles, AThreadThatWouldWaitForItselfIsRefused) {
    const Error error = thrown_by([&] { a.transaction([&](Transaction&) { b.set("k", "v"); }); });
    EXPECT_THAT(error.what(), HasSubstr("inside a transaction"));
    EXPECT_EQ(b.incr("n"), 1);
}

TEST_F(Handles, TheLastToCloseLeavesTheStoreClosedCleanly) {
    for (int round = 0; round < 10; ++round) {
        a.incr("n");
        // The one that is left may never have written.
        on_threads(2, [&](int thread) { (thread == 0 ? a : b).close(); });
        const persistence::Verdict verdict = verdict_on(path);
        ASSERT_TRUE(verdict.was_closed_cleanly);
        ASSERT_EQ(verdict.manifest.value().logs.size(), 1U);
        on_threads(2, [&](int thread) { (thread == 0 ? a : b) = Database::open(path, kShared); });
    }
    EXPECT_EQ(b.get("n"), "10");
}

TEST(SharedSyncs, AReadUnderAlwaysSyncsWhatAnotherHandleHasNotIfItShowsIt) {
    const TempDir dir;
    const auto env = std::make_shared<HookedEnv>();
    std::atomic<int> syncs = 0;
    env->set_hook([&, caller = std::this_thread::get_id()](const std::string& call) {
        if (call == "sync 000001.aol" && std::this_thread::get_id() == caller) ++syncs;
        return true;
    });
    Database writer = Database::open(dir.path(), {.sync = SyncMode::no, .shared = true});
    Database reader = DatabaseFactory::open(env, dir.path(), {.shared = true});
    // The reader's own thread syncs too, once a second.
    int rounds = 0;
    wait_until([&] {
        writer.set("k", std::to_string(++rounds));
        syncs = 0;
        for (int i = 0; i < 3; ++i) reader.get("other" + std::to_string(rounds));
        if (syncs > 0) return false;
        for (int i = 0; i < 3; ++i) EXPECT_EQ(reader.get("k"), std::to_string(rounds));
        return syncs == 1;
    });
    EXPECT_LT(rounds, 5);
}

}  // namespace
}  // namespace larder::test
