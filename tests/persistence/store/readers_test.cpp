// What a read waits for, and what it does not. ThreadSanitizer runs these too.
#include <atomic>
#include <future>

#include "engine/commands/command_table.h"
#include "tests/support/command_generator.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"
#include "tests/support/test_engine.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

class HeldWrite : public testing::TestWithParam<std::string> {
protected:
    HeldWrite() {
        env.set_hook([this](const std::string& call) {
            if (call != GetParam() + " 000001.aol" || !is_armed.exchange(false)) return true;
            is_held = true;
            wait_until([this] { return !is_held; });
            if (is_to_fail) throw Error(ErrorCode::disk_full, "injected");
            return true;
        });
        for (const char* line : {"MSET changed old other old", "RPUSH list changed"})
            ask(store, line);
    }

    std::future<std::string> start(const std::string& line) {
        return std::async(std::launch::async, [this, line] {
            try {
                return ask(store, line);
            } catch (const Error& error) {
                return std::string(error.what());
            }
        });
    }

    // Returns once the command has come to that call.
    std::future<std::string> hold(const std::string& line) {
        is_armed = true;
        auto reply = start(line);
        wait_until([this] { return is_held.load(); });
        return reply;
    }

    std::future<std::string> expect_to_wait(const std::string& line) {
        auto reply = start(line);
        EXPECT_EQ(reply.wait_for(50ms), std::future_status::timeout) << line;
        return reply;
    }

    std::atomic<bool> is_armed = false;
    std::atomic<bool> is_held = false;
    std::atomic<bool> is_to_fail = false;
    TempDir dir;
    HookedEnv env;
    persistence::Store store{env, dir.path(), {}};
};

TEST_P(HeldWrite, HoldsUpOnlyTheReadsThatCouldShowIt) {
    auto write = hold("SET changed new");
    for (int i = 0; i < 3000; ++i) ASSERT_EQ(ask(store, "GET other" + std::to_string(i)), "nil");
    EXPECT_EQ(ask(store, "GET other"), "\"old\"");
    auto same = expect_to_wait("MGET other changed");
    auto unnamed = expect_to_wait("SORT_RO list BY nosort GET *");
    auto all = expect_to_wait("DBSIZE");
    is_held = false;
    EXPECT_EQ(same.get(), R"(["old", "new"])");
    EXPECT_EQ(unnamed.get(), R"(["new"])");
    EXPECT_EQ(all.get(), "3");
    EXPECT_EQ(write.get(), "+OK");
}

TEST_P(HeldWrite, OfAWholeDatabaseHoldsUpEveryRead) {
    for (const char* line : {"SWAPDB 0 1", "FLUSHALL"}) {
        auto write = hold(line);
        auto read = expect_to_wait("GET other");
        is_held = false;
        EXPECT_EQ(read.get(), "nil");
        EXPECT_EQ(write.get(), "+OK");
    }
}

class RefusedWrite : public HeldWrite {};

TEST_P(RefusedWrite, IsNeverSeen) {
    is_to_fail = true;
    auto write = hold("RENAME changed renamed");
    auto from = expect_to_wait("GET changed");
    auto to = expect_to_wait("GET renamed");
    is_held = false;
    EXPECT_EQ(write.get(), "injected");
    EXPECT_EQ(from.get(), "\"old\"");
    EXPECT_EQ(to.get(), "nil");
}

INSTANTIATE_TEST_SUITE_P(In, HeldWrite, testing::Values("write", "sync"),
                         [](const auto& given) { return given.param; });

INSTANTIATE_TEST_SUITE_P(In, RefusedWrite, testing::Values("write"),
                         [](const auto& given) { return given.param; });

TEST(ChangeStamps, NeverNameACommitBeforeTheLastChange) {
    engine::ChangeStamps stamps;
    Random random(1);
    std::vector<uint64_t> last_changes(2000);
    for (uint64_t seq = 1; seq < 20'000; ++seq) {
        // A batch that is rolled back has used the numbers of later commits.
        const bool is_rolled_back = random.below(10) == 0;
        stamps.begin_commit(is_rolled_back ? seq + random.below(5) : seq);
        const uint64_t changed = random.below(last_changes.size());
        stamps.note_change(Random(changed)());
        if (!is_rolled_back) last_changes[changed] = seq;
        for (const uint64_t key : {changed, random.below(last_changes.size())})
            ASSERT_GE(stamps.last_change(Random(key)()), last_changes[key]);
    }
}

// Without that, a read could run beside a write that it depends on.
TEST(Reads, DependOnlyOnTheKeysThatTheyName) {
    TestEngine db(kSmallLimits);
    CommandGenerator generator(1);
    size_t checked = 0;
    for (int step = 0; step < 8000; ++step) {
        const Argv words = generator.next_on_data();
        const std::string reply = show(db.run(words));
        const CommandRecipe* recipe = recipe_for(words);
        if (reply.starts_with('-') || recipe == nullptr || recipe->match == Match::drawn) continue;
        const std::vector<Bytes> views(words.begin(), words.end());
        const engine::Command& command = engine::resolve_command(views);
        Argv others = CommandGenerator::all_keys();
        if (command.has(engine::kExclusive) ||
            !visit_keys_read(command, views, [&](Bytes key) { std::erase(others, key); })) {
            continue;
        }
        engine::Session session;
        const std::string with_others = show(db.run_uncommitted(words, session));
        const auto start = db.barrier().savepoint();
        others.insert(others.begin(), "DEL");
        db.run_uncommitted(others, session);
        ASSERT_EQ(show(db.run_uncommitted(words, session)), with_others)
            << testing::PrintToString(words);
        db.barrier().roll_back_to(start);
        db.barrier().commit();
        ++checked;
    }
    EXPECT_GT(checked, 800U);
}

TEST(Fairness, NeitherReadersNorWritersAreStarved) {
    Database db = Database::open_in_memory();
    for (int i = 0; i < 2000; ++i) db.sadd("large", {std::to_string(i)});
    const auto hog_writes = [&] {
        db.transaction([](Transaction& tx) {
            tx.incr("n");
            std::this_thread::sleep_for(500us);
        });
    };
    const auto hog_reads = [&] { db.smembers("large"); };
    for (const auto& hog : std::vector<std::function<void()>>{hog_writes, hog_reads}) {
        std::atomic<bool> is_done = false;
        std::atomic<int> hog_count = 0;
        on_threads(4, [&](int thread) {
            // A starved thread would let them run to the limit.
            while (thread > 0 && !is_done && ++hog_count < 20'000) hog();
            if (thread > 0) return;
            for (int i = 0; i < 30; ++i) {
                const int seen = hog_count;
                wait_until([&] { return hog_count > seen; });
                db.get("n");
                db.dbsize();
                db.incr("own");
            }
            is_done = true;
        });
        EXPECT_LT(hog_count, 20'000);
    }
}

}  // namespace
}  // namespace larder::test
