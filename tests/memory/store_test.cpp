// Memory runs out at each allocation in turn. Whatever was going on, nothing that was stored is
// lost, and a store that still takes calls holds what its files do.
#include <future>

#include "format/redis/resp/typed_line.h"
#include "persistence/api/database_factory.h"
#include "tests/memory/shortage.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;
using Step = std::function<std::chrono::milliseconds()>;

// Background work is done only when the test asks, and on its thread.
class StillEnv final : public HookedEnv {
public:
    std::unique_ptr<persistence::Worker> start_worker(std::chrono::milliseconds /*delay*/,
                                                      Step step) override {
        run_maintenance = std::move(step);  // The maintenance worker is the last to start.
        return HookedEnv::start_worker(1h, [] { return 1h; });
    }

    Step run_maintenance;
};

enum class Outcome { done, undone, unknown };

class OutOfMemory : public testing::TestWithParam<Shortage::Length> {
protected:
    OutOfMemory() {
        open();
        run_all(*db, every_encoding());
        db->snapshot();
        db->set("logged", "1");
        crashed_files = files_in(path);
        db.reset();
        files = files_in(path);
    }

    void open(const Options& options = {}) {
        db = DatabaseFactory::open(env, path, options, {.step_size = 2, .most_saved_whole = 0});
    }

    void run_maintenance() {
        for (int i = 0; i < 30; ++i) env->run_maintenance();
    }

    // Nothing if there was memory enough.
    static std::optional<Outcome> run_short(size_t allowed, const std::function<void()>& work) {
        const Shortage shortage(allowed, GetParam());
        Outcome outcome = Outcome::done;
        try {
            work();
        } catch (const Error& error) {
            outcome = error.outcome_unknown() ? Outcome::unknown : Outcome::undone;
        } catch (const std::bad_alloc&) {
            outcome = Outcome::unknown;
        }
        return shortage.has_struck() ? std::optional(outcome) : std::nullopt;
    }

    // Goes on as far as the store lets it, and closes it.
    void expect_sound(DataSet expected) {
        if (db && ask(*db, "SET later 1") == "+OK") {
            expected["0/later"] = "string expiry=-1 \"1\"";
            ASSERT_EQ(difference(data_of(path), expected), "");
            db->snapshot();  // From here on, the files show what was in memory.
        }
        db.reset();
        ASSERT_EQ(difference(data_of(path), expected), "");
        ASSERT_NE(verdict_on(path).status(), persistence::Status::damaged);
    }

    void try_each_allocation(const std::function<void()>& prepare,
                             const std::function<void()>& work) {
        const auto start = [&] {
            db.reset();
            put_files(path, files);
            prepare();
        };
        start();
        const DataSet before = data_of(path);
        work();
        const DataSet after = data_of(path);
        for (size_t allowed = 0;; ++allowed) {
            SCOPED_TRACE(std::to_string(allowed) + " allocations");
            start();
            const std::optional<Outcome> outcome = run_short(allowed, work);
            const bool is_stored =
                outcome == Outcome::unknown ? data_of(path) == after : outcome != Outcome::undone;
            ASSERT_NO_FATAL_FAILURE(expect_sound(is_stored ? after : before));
            if (outcome) continue;
            ASSERT_GT(allowed, 0U);
            return;
        }
    }

    TempDir dir;
    Path path = dir / "store";
    Files files;
    Files crashed_files;
    std::shared_ptr<StillEnv> env = std::make_shared<StillEnv>();
    std::optional<Database> db;
};

TEST_P(OutOfMemory, InAWriteDuringASnapshot) {
    const std::string word(70, 'v');
    for (const std::string& line :
         {"SET raw " + word, "APPEND raw " + word, "SADD intset " + word,
          "HSET small_hash f " + word, "ZADD small_zset 1 " + word, "LPUSH quicklist " + word,
          std::string("DEL hash skiplist"), std::string("RENAME skiplist set"),
          std::string("SPOP set"), std::string("ZUNIONSTORE z 3 skiplist small_zset set"),
          std::string("SUNIONSTORE s intset set"), std::string("FLUSHALL")}) {
        SCOPED_TRACE(line);
        const Argv words = format::split_typed_line(line);
        const auto prepare = [&] {
            open();
            db->set_listener([](const Event&) {});
            db->start_snapshot();
        };
        ASSERT_NO_FATAL_FAILURE(try_each_allocation(prepare, [&] { db->command(words); }));
    }
}

TEST_P(OutOfMemory, InATransactionOrItsRollback) {
    struct ChangeOfMind {};
    const std::string word(70, 'v');
    const auto work = [&] {
        try {
            db->transaction([&](Transaction& tx) {
                tx.command({"HDEL", "hash", "f"});
                tx.sadd("intset", {word});
                tx.command({"FLUSHDB"});
                throw ChangeOfMind();
            });
        } catch (const ChangeOfMind&) {
        }
        db->transaction([&](Transaction& tx) {
            tx.del({"quicklist"});
            tx.hset("small_hash", "name", word);
        });
    };
    try_each_allocation([&] { open(); }, work);
}

TEST_P(OutOfMemory, InAScriptThatPublishes) {
    std::optional<Subscription> news;
    const auto prepare = [&] {
        open();
        news = db->subscribe("news");
    };
    try_each_allocation(prepare, [&] {
        db->command({"EVAL",
                     "redis.pcall('DEL', 'hash') redis.pcall('PUBLISH', 'news', 1.5) "
                     "return redis.pcall('SADD', 'intset', ('v'):rep(70))",
                     "0"});
    });
}

TEST_P(OutOfMemory, InASnapshot) {
    try_each_allocation([&] { open(); }, [&] { db->command({"SAVE"}); });
}

TEST_P(OutOfMemory, InTheBackground) {
    const auto prepare = [&] {
        open();
        db->command({"SET", "gone", "1", "PX", "1"});
        db->start_snapshot();
        std::this_thread::sleep_for(2ms);
    };
    try_each_allocation(prepare, [&] { run_maintenance(); });
}

TEST_P(OutOfMemory, InABackup) {
    const Path copy = dir / "copy";
    const auto prepare = [&] {
        std::filesystem::remove_all(copy);
        open();
    };
    const auto work = [&] { db->backup(copy); };
    ASSERT_NO_FATAL_FAILURE(try_each_allocation(prepare, work));
    put_files(path, files);
    EXPECT_EQ(difference(data_of(copy), data_of(path)), "");
}

TEST_P(OutOfMemory, InOpeningAfterACrash) {
    files = crashed_files;
    try_each_allocation([] {}, [&] { open(); });
}

TEST_P(OutOfMemory, InASharedStoreThatHasFallenBehind) {
    for (const bool is_log_gone : {false, true}) {
        const auto prepare = [&] {
            open({.shared = true});
            db->set_listener([](const Event&) {});
            Database other = Database::open(path, {.shared = true});
            if (is_log_gone) other.compact();
            run_all(other, {"SADD intset " + std::string(70, 'v'), "DEL hash"});
            is_log_gone ? other.compact() : other.snapshot();
        };
        ASSERT_NO_FATAL_FAILURE(try_each_allocation(prepare, [&] { db->sadd("intset", {"7"}); }));
    }
}

TEST_P(OutOfMemory, InOpeningOrClosingASharedStore) {
    files = crashed_files;
    const auto work = [&] {
        open({.shared = true});
        db->close();
    };
    try_each_allocation([] {}, work);
}

TEST_P(OutOfMemory, InClosing) {
    const auto prepare = [&] {
        open();
        db->set("last", "1");
    };
    try_each_allocation(prepare, [&] { db->close(); });
}

TEST_P(OutOfMemory, ASelectIsRememberedOrRefused) {
    for (size_t allowed = 0;; ++allowed) {
        db = Database::open_in_memory();
        db->set("in_first", "1");
        // A thread's first call has more to set up.
        const std::optional<Outcome> outcome =
            std::async([&] {
                const auto selected = run_short(allowed, [&] { db->command({"SELECT", "1"}); });
                EXPECT_EQ(db->exists("in_first"), selected && selected != Outcome::done);
                return selected;
            }).get();
        if (!outcome) return;
    }
}

TEST_P(OutOfMemory, ASelectInsideMultiCountsOnlyIfExecSucceeds) {
    for (size_t allowed = 0;; ++allowed) {
        db = Database::open_in_memory();
        db->set("in_first", std::string(100, 'v'));
        run_all(*db,
                {"MULTI", "SELECT 0", "GET in_first", "SELECT 1", "ECHO " + std::string(100, 'e')});
        const std::optional<Outcome> outcome = run_short(allowed, [&] { db->command({"EXEC"}); });
        ask(*db, "DISCARD");
        const std::string found = ask(*db, "EXISTS in_first");
        if (found[0] != '-')
            EXPECT_EQ(found, outcome && outcome != Outcome::done ? "1" : "0") << allowed;
        if (!outcome) return;
    }
}

TEST_P(OutOfMemory, InCompacting) {
    try_each_allocation([&] { open(); }, [&] { db->compact(); });
}

TEST_P(OutOfMemory, AQueueThatLacksACommandDoesNotRun) {
    const std::string key(100, 'k');
    for (size_t allowed = 0;; ++allowed) {
        db = Database::open_in_memory();
        db->command({"MULTI"});
        const std::optional<Outcome> outcome = run_short(allowed, [&] {
            db->command({"GET", key});
        });
        db->command({"INCR", "n"});
        EXPECT_THAT(ask(*db, "EXEC"), StartsWith(outcome ? "-EXECABORT" : "[nil, 1]"));
        if (!outcome) return;
    }
}

TEST_P(OutOfMemory, APushedElementIsInItsListOrWithItsWaiter) {
    for (size_t allowed = 0;; ++allowed) {
        put_files(path, files);
        open();
        db->set_listener([](const Event&) {});
        std::future<std::string> popped = std::async([&] { return ask(*db, "BLPOP jobs 0"); });
        wait_until([&] { return db->statistics().blocked_commands == 1; });
        const std::optional<Outcome> outcome = run_short(allowed, [&] {
            db->rpush("jobs", {"a", "b"});
        });
        db->close();
        const bool is_stored = data_of(path).contains("0/jobs");
        EXPECT_EQ(popped.get() == R"(["jobs", "a"])", is_stored) << allowed;
        EXPECT_TRUE(outcome == Outcome::unknown || is_stored == (outcome != Outcome::undone));
        if (!outcome) return;
    }
}

TEST_P(OutOfMemory, InStartingToWait) {
    const auto work = [&] { db->command({"BLPOP", "one", "other", "0.001"}); };
    try_each_allocation([&] { open(); }, work);
}

INSTANTIATE_TEST_SUITE_P(Shortage, OutOfMemory,
                         testing::Values(Shortage::Length::one_allocation,
                                         Shortage::Length::lasting),
                         [](const auto& test) { return test.index == 0 ? "Once" : "Lasting"; });

}  // namespace
}  // namespace larder::test
