// Real processes on one shared store, which die or stop at chosen moments.
#include <fmt/core.h>
#include <sched.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <atomic>
#include <csignal>

#include "persistence/api/database_factory.h"
#include "tests/support/child.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"
#include "tests/support/volume.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

constexpr Options kSharedNoSync = {.sync = SyncMode::no, .shared = true};
constexpr int kKilled = 128 + SIGKILL;

// It does so before the call that matches, once `is_armed` is set.
std::shared_ptr<HookedEnv> raising_at(int signal_number, const std::string& pattern,
                                      const bool& is_armed) {
    auto env = std::make_shared<HookedEnv>();
    env->set_hook(
        [=, &is_armed, matcher = testing::Matcher<std::string>(testing::MatchesRegex(pattern))](
            const std::string& call) {
            if (is_armed && matcher.Matches(call)) ::raise(signal_number);
            return true;
        });
    return env;
}

// Children start before the parent opens the store, since a child with threads upsets sanitizers
// if its parent had any.
class Processes : public testing::Test {
protected:
    Database open(const Options& options = kSharedNoSync) const {
        return Database::open(path, options);
    }

    // Returns the parent's handle, opened while the child is stopped.
    Database join_and_resume(Child& child, const Options& options = kSharedNoSync) const {
        child.wait_until_stopped();
        Database db = open(options);
        child.signal(SIGCONT);
        return db;
    }

    Argv temporary_files() const {
        Argv names = names_in(path);
        std::erase_if(names, [](const std::string& name) { return !name.ends_with(".tmp"); });
        return names;
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(Processes, OneThatDiesInATransactionHoldsNobodyUpAndLeavesNothingOfIt) {
    Child child([&] {
        Database db = open();
        db.set("acknowledged", "1");
        ::raise(SIGSTOP);
        db.transaction([](Transaction& tx) {
            tx.set("unfinished", "1");
            // A child that outlives it, and has run no fork handlers, must not pass for it.
            if (::syscall(SYS_clone, SIGCHLD, 0, 0, 0, 0) == 0) {
                ::sleep(3);
                ::_exit(0);
            }
            ::raise(SIGKILL);
        });
    });
    Database db = join_and_resume(child);
    ASSERT_EQ(child.wait(), kKilled);
    auto write = std::async(std::launch::async, [&] { return db.incr("n"); });
    EXPECT_EQ(write.wait_for(2s), std::future_status::ready);
    EXPECT_EQ(ask(db, "MGET acknowledged unfinished"), R"(["1", nil])");
    EXPECT_EQ(verdict_on(path).manifest.value().logs.size(), 1U);
}

TEST_F(Processes, HalfARecordFromTheDeadIsLeftBehindInItsLog) {
    Child child([&] {
        int writes_left = -1;
        const auto env = std::make_shared<HookedEnv>();
        env->limit_writes_to(1000);
        env->set_hook([&](const std::string& call) {
            if (call == "write 000001.aol" && --writes_left == 0) ::raise(SIGKILL);
            return true;
        });
        Database db = DatabaseFactory::open(env, path, kSharedNoSync);
        db.set("acknowledged", "1");
        ::raise(SIGSTOP);
        writes_left = 3;
        db.set("torn", std::string(5000, 'v'));
    });
    Database db = join_and_resume(child);
    ASSERT_EQ(child.wait(), kKilled);
    db.set("later", "1");
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    EXPECT_EQ(verdict_on(path).manifest.value().logs.size(), 2U);
    EXPECT_THAT(data_of(path),
                ElementsAre(testing::Key("0/acknowledged"), testing::Key("0/later")));
}

TEST_F(Processes, OneThatDiesAtAnyStepOfASnapshotLeavesNoFileForGood) {
    for (const char* call : {"rename .*aol", "rename MANIFEST", "sync .*snap.tmp", "rename .*snap",
                             "remove [0-9]*.aol"}) {
        SCOPED_TRACE(call);
        Child child([&] {
            bool is_armed = false;
            Database db =
                DatabaseFactory::open(raising_at(SIGKILL, call, is_armed), path, kSharedNoSync);
            db.incr("n");
            ::raise(SIGSTOP);
            is_armed = true;
            db.compact();
        });
        Database db = join_and_resume(child);
        ASSERT_EQ(child.wait(), kKilled);
        EXPECT_FALSE(db.statistics().snapshot_in_progress);
        EXPECT_EQ(db.incr("n") % 2, 0);
        db.compact();
        EXPECT_EQ(names_in(path).size(), 3U) << testing::PrintToString(names_in(path));
        EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    }
}

TEST_F(Processes, OneThatIsStoppedInASnapshotHoldsNobodyUpAndIsOvertaken) {
    Child child([&] {
        bool is_armed = true;
        Database db = DatabaseFactory::open(raising_at(SIGSTOP, "sync .*snap.tmp", is_armed), path,
                                            kSharedNoSync);
        db.set("k", "old");
        db.snapshot();
        is_armed = false;
        EXPECT_EQ(db.get("k"), "new");
    });
    child.wait_until_stopped();
    Database db = open();
    EXPECT_TRUE(db.statistics().snapshot_in_progress);
    EXPECT_FALSE(db.start_snapshot());
    db.set("k", "new");
    db.compact();
    EXPECT_THAT(temporary_files(), IsEmpty());
    const Argv names = names_in(path);
    child.signal(SIGCONT);
    EXPECT_EQ(child.wait(), 0);
    EXPECT_EQ(names_in(path), names);
}

TEST_F(Processes, OneThatWasStoppedCatchesUpThoughItsLogsAreGone) {
    Child child([&] {
        Database db = open();
        run_all(db, {"MSET deleted 1 kept 1", "WATCH came_and_went"});
        std::atomic<bool> has_heard_of_gap = false;
        db.set_listener([&](const Event& event) {
            has_heard_of_gap = has_heard_of_gap || event.name == "missed";
        });
        auto popped = start_waiting(db, "BLPOP q 0");
        ::raise(SIGSTOP);
        EXPECT_EQ(popped.get(), R"(["q", "job"])");
        EXPECT_EQ(thrown_by([&] { db.transaction([](Transaction&) {}); }).code(),
                  ErrorCode::conflict);
        EXPECT_EQ(ask(db, "MGET deleted kept"), R"([nil, "1"])");
        wait_until([&] { return has_heard_of_gap.load(); });
        // What it has loaded goes into its own snapshots.
        db.compact();
        db.close();
    });
    child.wait_until_stopped();
    Database db = open();
    db.compact();
    run_all(db, {"DEL deleted", "SET came_and_went 1", "DEL came_and_went", "RPUSH q job"});
    run_all(db, every_encoding());
    db.compact();
    DataSet expected = data_of(path);
    expected.erase("0/q");
    child.signal(SIGCONT);
    EXPECT_EQ(child.wait(), 0);
    EXPECT_EQ(difference(data_of(path), expected), "");
}

TEST_F(Processes, OneThatIsStoppedWhileItWaitsForTheTurnHoldsNobodyUp) {
    Child child([&] {
        Database db = open();
        ::raise(SIGSTOP);
        db.incr("n");
    });
    child.wait_until_stopped();
    Database db = open();
    db.transaction([&](Transaction&) {
        child.signal(SIGCONT);
        std::this_thread::sleep_for(200ms);  // It asks to be next.
        child.signal(SIGSTOP);
        child.wait_until_stopped();
    });
    EXPECT_EQ(db.incr("n"), 1);
    child.signal(SIGCONT);
    EXPECT_EQ(child.wait(), 0);
    EXPECT_EQ(db.get("n"), "2");
}

TEST_F(Processes, OnAFullDiskReadsGoOnAfterADeathInASyncAndAnyoneCanMakeRoom) {
    Volume volume("tmpfs", 8 << 20);
    if (!volume.is_mounted()) GTEST_SKIP() << "needs root";
    path = volume.path() / "store";
    Child child([&] {
        bool is_armed = false;
        Database db = DatabaseFactory::open(raising_at(SIGKILL, "sync .*aol", is_armed), path,
                                            {.shared = true});
        Random random(1);
        db.set("large", random_bytes(random, 2 << 20));
        ::raise(SIGSTOP);
        is_armed = true;
        db.set("unsynced", "1");
    });
    child.wait_until_stopped();
    Database db = open({.shared = true});
    volume.fill();
    child.signal(SIGCONT);
    ASSERT_EQ(child.wait(), kKilled);
    EXPECT_EQ(db.get("unsynced"), "1");
    Database other = open();
    EXPECT_EQ(thrown_by([&] { other.set("more", std::string(1 << 20, 'v')); }).code(),
              ErrorCode::disk_full);
    other.del("large");
    db.compact();
    other.set("more", std::string(1 << 20, 'v'));
    EXPECT_EQ(db.dbsize(), 2);
}

TEST_F(Processes, AFailedSyncStopsTheWritesOfAllUntilAllHaveClosed) {
    const auto env = std::make_shared<HookedEnv>();
    bool is_armed = false;
    env->set_hook([&](const std::string& call) {
        if (call == "sync 000001.aol" && is_armed) throw Error(ErrorCode::io, "injected");
        return true;
    });
    Database failing = DatabaseFactory::open(env, path, {.shared = true});
    Database other = open();
    failing.set("before", "1");
    is_armed = true;
    EXPECT_TRUE(thrown_by([&] { failing.set("unknown", "1"); }).outcome_unknown());
    EXPECT_THROW(failing.close(), Error);
    Database late = open();
    for (Database* db : {&other, &late}) {
        EXPECT_THAT(ask(*db, "SET later 1"), HasSubstr("every process has closed it"));
        EXPECT_EQ(db->get("before"), "1");
    }
    other.close();
    late.close();
    EXPECT_EQ(open().incr("before"), 2);
}

// A lock that went by process or thread ids would take each of these for the other.
TEST_F(Processes, ThoseInPidNamespacesOfTheirOwnTakeTurns) {
    if (in_child([] { ::_exit(::unshare(CLONE_NEWPID) == 0 ? 0 : 1); }) != 0)
        GTEST_SKIP() << "needs root";
    const auto count = [&] {
        ASSERT_EQ(::unshare(CLONE_NEWPID), 0);
        EXPECT_EQ(in_child([&] {
                      Database db = open();
                      for (int i = 0; i < 50; ++i) {
                          db.transaction([](Transaction& tx) {
                              const int n = std::stoi(tx.get("n").value_or("0"));
                              std::this_thread::sleep_for(2ms);
                              tx.set("n", std::to_string(n + 1));
                          });
                      }
                  }),
                  0);
    };
    Child one(count);
    Child other(count);
    EXPECT_EQ(one.wait() + other.wait(), 0);
    EXPECT_EQ(open().get("n"), "100");
}

TEST_F(Processes, AChildOfAForkJoinsByOpeningTheStoreItself) {
    Database db = open();
    db.incr("n");
    EXPECT_EQ(in_child([&] {
                  EXPECT_EQ(thrown_by([&] { db.incr("n"); }).code(), ErrorCode::closed);
                  db.close();
                  EXPECT_EQ(open().incr("n"), 2);
              }),
              0);
    EXPECT_EQ(db.incr("n"), 3);
}

TEST_F(Processes, AnIdleOneLetsGoOfDeletedLogs) {
    const auto holds_a_deleted_file = [&] {
        return std::ranges::any_of(fs::directory_iterator("/proc/self/fd"), [&](const auto& entry) {
            std::error_code ignored;
            const std::string target = fs::read_symlink(entry, ignored);
            return target.starts_with(path.string()) && target.ends_with("(deleted)");
        });
    };
    Database idle = open();
    Database busy = open();
    idle.incr("n");
    busy.compact();
    wait_until([&] { return !holds_a_deleted_file(); });
    EXPECT_EQ(idle.incr("n"), 2);
}

TEST(InheritedSubscription, IsInertAndTheChildCanOpenItsOwnStoreToPublish) {
    const TempDir dir;
    Database db = Database::open(dir.path(), {.shared = true});
    std::optional<Subscription> news = db.subscribe("news");
    EXPECT_EQ(in_child([&] {
                  EXPECT_EQ(thrown_by([&] { news->receive(); }).code(), ErrorCode::closed);
                  news.reset();
                  Database::open(dir.path(), {.shared = true}).publish("news", "from the child");
              }),
              0);
    EXPECT_EQ(news->receive(std::chrono::minutes(1)).value().payload, "from the child");
}

}  // namespace
}  // namespace larder::test
