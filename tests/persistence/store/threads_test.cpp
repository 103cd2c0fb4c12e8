// Many threads on one Database. ThreadSanitizer runs these too.
#include <fmt/core.h>

#include <atomic>
#include <future>
#include <latch>
#include <thread>

#include "tests/support/command_generator.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

class Threads : public testing::Test {
protected:
    TempDir dir;
    Path path = dir / "store";
    Database db = Database::open(path, {.sync = SyncMode::everysec,
                                        .snapshot_after_log_bytes = 20'000,
                                        .encodings = kSmallLimits});
};

TEST_F(Threads, EveryKindOfCallAtOnceLeavesTheFilesEqualToMemory) {
    std::atomic<int> events = 0;
    db.set_listener([&](const Event&) { ++events; });
    on_threads(8, [&](int thread) {
        CommandGenerator generator(thread);
        for (int i = 0; i < 1500; ++i) {
            ask(db, generator.next_on_data());
            if (i % 100 == 0) ask(db, "INFO");
            if (i % 500 == thread) db.snapshot();
            if (i % 300 == thread) db.start_snapshot();
            if (i == 700 && thread < 2) db.backup(dir / std::to_string(thread));
            if (i % 50 == 0) ask(db, Argv{"SET", fmt::format("brief{}", i), "v", "PX", "1"});
        }
    });
    std::this_thread::sleep_for(5ms);
    db.backup(dir / "memory");
    db.close();
    EXPECT_GT(events, 1000);
    EXPECT_EQ(difference(data_of(path), data_of(dir / "memory")), "");
    for (const auto& problem : verdict_on(path).problems)
        ADD_FAILURE() << problem.file << ": " << problem.message;
}

TEST_F(Threads, TransactionsAreIsolatedFromReadersAndFromSnapshots) {
    run_all(db, {"SET a 0", "SET b 0"});
    on_threads(6, [&](int thread) {
        for (int i = 0; i < 400; ++i) {
            if (thread < 3) {
                db.transaction([&](Transaction& tx) {
                    tx.set("a", std::to_string(std::stoi(*tx.get("a")) + 1));
                    tx.incr("b");
                });
            } else if (thread < 5 || i % 40 != 0) {
                const auto both = db.mget({"a", "b"});
                ASSERT_EQ(both[0], both[1]);
            } else {
                db.snapshot();
                const DataSet on_disk = data_of(path);
                ASSERT_EQ(on_disk.at("0/a"), on_disk.at("0/b"));
            }
        }
    });
    EXPECT_EQ(db.get("a"), "1200");
}

TEST_F(Threads, ReadsRunInParallel) {
    class MeetingSink : public engine::DiscardingSink {
    public:
        explicit MeetingSink(std::latch& meeting) : meeting_(meeting) {}
        void integer(int64_t /*value*/) override { meeting_.arrive_and_wait(); }

    private:
        std::latch& meeting_;
    };
    persistence::Store store(persistence::system_env(), std::nullopt, {});
    std::latch meeting(3);
    on_threads(3, [&](int /*thread*/) {
        engine::Session session;
        MeetingSink sink(meeting);  // It would wait for ever if readers took turns.
        store.execute(session, std::array<Bytes, 1>{"DBSIZE"}, sink);
    });
    EXPECT_TRUE(meeting.try_wait());
}

TEST_F(Threads, ConcurrentWritersShareSyncs) {
    HookedEnv env;
    std::atomic<int> syncs = 0;
    env.set_hook([&](const std::string& call) {
        if (call == "sync 000001.aol" && ++syncs > 0) std::this_thread::sleep_for(2ms);
        return true;
    });
    persistence::Store store(env, dir / "other", {});
    on_threads(16, [&](int /*thread*/) {
        for (int i = 0; i < 25; ++i) ask(store, "INCR n");
    });
    EXPECT_LT(syncs, 200);
}

TEST_F(Threads, BlockedPopsAreServedInOrderOfArrival) {
    auto other_type = start_waiting(db, "BZPOPMIN q 0");
    auto first = start_waiting(db, "BLPOP other q q 0");
    auto second = start_waiting(db, "BLMOVE q next LEFT LEFT 0");
    auto chained = start_waiting(db, "BRPOP next 0");
    auto last = start_waiting(db, "BLMPOP 0 1 q LEFT COUNT 5");
    // What a transaction pushes and takes back wakes nobody.
    db.transaction([](Transaction& tx) {
        tx.rpush("q", "gone");
        tx.del("q");
    });
    EXPECT_EQ(db.rpush("q", {"a", "b", "c", "d"}), 4);
    EXPECT_EQ(first.get(), R"(["q", "a"])");
    EXPECT_EQ(second.get(), "\"b\"");
    EXPECT_EQ(chained.get(), R"(["next", "b"])");
    EXPECT_EQ(last.get(), R"(["q", ["c", "d"]])");
    run_all(db, {"SELECT 1", "ZADD q 1.5 m", "SWAPDB 0 1"});
    EXPECT_EQ(other_type.get(), R"(["q", "m", "1.5"])");
    EXPECT_THAT(data_of(path), IsEmpty());
}

TEST_F(Threads, ABlockedPopEndsWithItsTimeoutAnErrorOrTheStore) {
    const auto start = std::chrono::steady_clock::now();
    EXPECT_EQ(db.blpop("q", 30ms), std::nullopt);
    EXPECT_GE(std::chrono::steady_clock::now() - start, 30ms);
    auto wrong = start_waiting(db, "BRPOPLPUSH q string 0");
    run_all(db, {"SET string x", "RPUSH q a"});
    EXPECT_THAT(wrong.get(), StartsWith("-WRONGTYPE"));
    EXPECT_EQ(db.llen("q"), 1);
    auto endless = start_waiting(db, "BLPOP none 0");
    db.close();
    EXPECT_EQ(endless.get(), "-the database is closed");
}

TEST_F(Threads, EachItemOfAQueueGoesToExactlyOneWorker) {
    std::array<std::atomic<int>, 2000> deliveries{};
    std::atomic<size_t> total = 0;
    on_threads(6, [&](int thread) {
        for (size_t i = thread; thread < 2 && i < deliveries.size(); i += 2)
            db.rpush("jobs", std::to_string(i));
        while (thread >= 2 && total < deliveries.size()) {
            if (const auto job = db.blpop("jobs", 1ms))
                total += ++deliveries.at(std::stoi(job->second));
        }
    });
    EXPECT_TRUE(std::ranges::all_of(deliveries, [](const auto& count) { return count == 1; }));
}

TEST_F(Threads, ExpiredKeysAreReclaimedUnasked) {
    std::atomic<int> expired = 0;
    db.set_listener([&](const Event& event) { expired += event.name == "expired" ? 1 : 0; });
    for (int i = 0; i < 20'000; ++i) db.set(std::to_string(i), "v", i % 50 == 0 ? 20ms : 1h);
    run_all(db, {"SELECT 9", "SET brief v PX 20"});
    wait_until([&] { return expired == 401; });
    EXPECT_EQ(db.statistics().keys, 19'600U);
    EXPECT_EQ(db.statistics().keys_with_expiry, 19'600U);
    EXPECT_EQ(db.statistics().expired_keys, 401U);
}

TEST_F(Threads, ASlowListenerHoldsWritersBackRatherThanFallBehindWithoutBound) {
    std::atomic<int> written = 0;
    int heard = 0;
    int most_behind = 0;
    db.set_listener([&](const Event&) {
        if (heard++ == 0) std::this_thread::sleep_for(300ms);
        most_behind = std::max(most_behind, written - heard);
    });
    on_threads(3, [&](int /*thread*/) {
        for (int i = 0; i < 4000; ++i, ++written) db.incr("n");
    });
    EXPECT_EQ(heard, 12'000);
    EXPECT_LT(most_behind, 4200);
}

TEST_F(Threads, AReaderOfALiveStoreNeverFindsDamage) {
    db = Database::open(dir / "live", {.keep_generations = 1, .snapshot_after_log_bytes = 1});
    std::atomic<bool> is_done = false;
    on_threads(3, [&](int thread) {
        for (int i = 0; thread == 0 && i < 300; ++i) {
            db.set("k", std::string(5000, 'v'));
            if (i % 5 == 0) db.snapshot();
        }
        if (thread == 0) {
            db.close();
            is_done = true;
        }
        while (!is_done)
            ASSERT_LE(verdict_on(dir / "live").status(), persistence::Status::torn_tail);
    });
}

TEST(ThreadsAndFiles, CompactingAndTheWatchOverTheFilesRunBesideWriters) {
    const TempDir dir;
    Database db = Database::open(dir.path(), {.sync = SyncMode::everysec, .keep_generations = 1});
    std::atomic<int64_t> count = 0;
    {
        const std::jthread writer([&](const std::stop_token& stop) {
            while (!stop.stop_requested()) {
                try {
                    count = db.incr("n");
                } catch (const Error& error) {
                    ASSERT_THAT(error.what(), HasSubstr("MANIFEST has been deleted"));
                }
            }
        });
        for (int i = 0; i < 20; ++i) db.compact();
        std::filesystem::remove(dir / "MANIFEST");
        wait_until([&] { return !db.statistics().write_error.empty(); });
        db.compact();
        const int64_t before = count;
        wait_until([&] { return count > before; });
    }
    db.close();
    EXPECT_EQ(Database::open(dir.path()).incr("n"), count + 1);
}

}  // namespace
}  // namespace larder::test
