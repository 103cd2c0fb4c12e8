// What the store asks of the disk, and what it does when the disk says no.
#include <atomic>
#include <thread>

#include "engine/commands/command_table.h"
#include "persistence/store/batch.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using persistence::Store;

class Faults : public testing::Test {
protected:
    // Fails the calls that start with `prefix`, after letting some through.
    void fail(const std::string& prefix, ErrorCode code, int after = 0, int times = INT_MAX) {
        env.set_hook([=](const std::string& call) mutable {
            if (call.starts_with(prefix) && after-- <= 0 && times-- > 0)
                throw Error(code, "injected");
            return true;
        });
    }

    Argv calls_during(const std::function<void()>& work) {
        Argv calls;
        env.set_hook([&](const std::string& call) {
            if (!testing::Value(
                    call, testing::ContainsRegex("^(open|after-read|remove .*tmp)|RESERVE")) &&
                (calls.empty() || calls.back() != call)) {
                calls.push_back(call);
            }
            return true;
        });
        work();
        env.set_hook({});
        return calls;
    }

    TempDir dir;
    Path path = dir / "store";
    HookedEnv env;
};

TEST_F(Faults, EachModeSyncsWhenItPromisesTo) {
    for (const SyncMode mode : {SyncMode::always, SyncMode::no}) {
        Store store(env, path, {.sync = mode});
        ask(store, "SET a 1");
        const Argv calls = calls_during([&] { ask(store, "SET a 2"); });
        EXPECT_EQ(calls, (mode == SyncMode::no ? Argv{"write 000001.aol"}
                                               : Argv{"write 000001.aol", "sync 000001.aol"}));
        EXPECT_THAT(calls_during([&] { ask(store, "GET a"); }), IsEmpty());
    }
    std::atomic<int> syncs = 0;
    env.set_hook(
        [&](const std::string& call) { return syncs += call.starts_with("sync") ? 1 : 0, true; });
    Store store(env, path, {.sync = SyncMode::everysec});
    ask(store, "SET a 3");
    const int before = syncs;
    wait_until([&] { return syncs > before; });
}

TEST_F(Faults, ASnapshotIsOnDiskAndListedBeforeAnythingIsDeleted) {
    Store store(env, path, {.keep_generations = 1});
    ask(store, "SET a 1");
    const Argv calls = calls_during([&] { store.snapshot(); });
    EXPECT_THAT(Argv(std::ranges::find(calls, "create 000002.snap.tmp"), calls.end()),
                ElementsAre("create 000002.snap.tmp", "write 000002.snap.tmp",
                            "sync 000002.snap.tmp", "rename 000002.snap", "dirsync store",
                            "create MANIFEST.tmp", "write MANIFEST.tmp", "sync MANIFEST.tmp",
                            "rename MANIFEST", "dirsync store", "remove 000001.aol"));
}

TEST_F(Faults, AfterAnUncleanStopTheUnsyncedPartIsCarriedIntoANewLog) {
    Files crashed;
    {
        Store store(env, path, {.sync = SyncMode::no});
        ask(store, "SET a 1");
        crashed = files_in(path);
    }
    put_files(path, crashed);
    EXPECT_THAT(
        calls_during([&] { Store(env, path, {}); }),
        ElementsAre("dirsync store", "truncate 000001.aol", "create MANIFEST.tmp",
                    "write MANIFEST.tmp", "sync MANIFEST.tmp", "rename MANIFEST", "dirsync store",
                    "create 000002.aol.tmp", "write 000002.aol.tmp", "sync 000002.aol.tmp",
                    "rename 000002.aol", "dirsync store", "create MANIFEST.tmp",
                    "write MANIFEST.tmp", "sync MANIFEST.tmp", "rename MANIFEST", "dirsync store"));
    // What had not been synced in the old log is no longer needed.
    std::filesystem::resize_file(path / "000001.aol", format::kFileHeaderSize);
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    EXPECT_EQ(data_of(path).size(), 1U);
}

TEST_F(Faults, ASelectInAnExecThatFailsIsUndoneWithIt) {
    Store store(env, path, {});
    engine::Session session;
    const auto run = [&](const std::vector<Bytes>& words) {
        engine::DiscardingSink reply;
        store.execute(session, words, reply);
    };
    for (const std::vector<Bytes>& words :
         {std::vector<Bytes>{"MULTI"}, {"SELECT", "1"}, {"SET", "a", "1"}})
        run(words);
    fail("write", ErrorCode::disk_full);
    EXPECT_EQ(thrown_by([&] { run({"EXEC"}); }).code(), ErrorCode::disk_full);
    EXPECT_TRUE(session.is_pristine());
}

TEST_F(Faults, ANewStoreMakesItsDirectoryDurableWhoeverMadeIt) {
    std::filesystem::create_directory(path);
    EXPECT_EQ(calls_during([&] { Store(env, path, {}); }).at(0),
              "dirsync " + dir.path().filename().string());
}

TEST_F(Faults, ShortWritesAreContinued) {
    env.limit_writes_to(7);
    Store store(env, path, {});
    for (const char* line : {"SET a 1", "SAVE", "SET b 2"}) ask(store, line);
    store.close();
    EXPECT_EQ(data_of(path).size(), 2U);
}

TEST_F(Faults, AFullDiskUndoesTheCommitAndWritesResumeLater) {
    Store store(env, path, {});
    ask(store, "RPUSH l a");
    env.limit_writes_to(20);
    fail("write", ErrorCode::disk_full, 1);
    EXPECT_EQ(thrown_by([&] { ask(store, "RPUSH l b c"); }).code(), ErrorCode::disk_full);
    EXPECT_EQ(ask(store, "LRANGE l 0 -1"), "[\"a\"]");
    EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
    env.set_hook({});
    ask(store, "RPUSH l d");
    EXPECT_EQ(data_of(path).at("0/l"), R"(list expiry=-1 "a" "d")");
}

TEST_F(Faults, WholeRecordsOfAFailedBatchDoNotComeBack) {
    Store store(env, path, {});
    env.limit_writes_to(100);
    fail("write", ErrorCode::io, 1);
    const auto increment_ten_times = [](persistence::Batch& batch) {
        engine::Session session;
        engine::DiscardingSink reply;
        const std::vector<Bytes> words = {"INCR", "n"};
        for (int i = 0; i < 10; ++i)
            batch.run(session, engine::resolve_command(words), words, reply);
    };
    EXPECT_THROW(store.write(increment_ten_times), Error);
    EXPECT_EQ(ask(store, "GET n"), "nil");
    EXPECT_THAT(data_of(path), IsEmpty());
}

TEST_F(Faults, RunningOutOfMemoryRetiresTheStoreOnlyInAWrite) {
    class FullSink : public engine::DiscardingSink {
        void integer(int64_t /*value*/) override { throw std::bad_alloc(); }
    };
    Store store(env, path, {});
    const auto run_out_in = [&](const std::vector<Bytes>& words) {
        engine::Session session;
        FullSink reply;
        const auto run = [&](persistence::Batch& batch) {
            batch.run(session, engine::resolve_command(words), words, reply);
        };
        return thrown_by([&] { store.write(run); }).code();
    };
    EXPECT_EQ(run_out_in({"DBSIZE"}), ErrorCode::limit);
    EXPECT_EQ(ask(store, "INCR n"), "1");
    EXPECT_EQ(run_out_in({"INCR", "n"}), ErrorCode::limit);
    EXPECT_THAT(thrown_by([&] { ask(store, "GET n"); }).what(), HasSubstr("reopen"));
    EXPECT_EQ(thrown_by([&] { ask(store, "GET n"); }).code(), ErrorCode::closed);
    store.close();
    EXPECT_EQ(data_of(path).at("0/n"), "string expiry=-1 \"1\"");
}

TEST_F(Faults, AFailedSyncIsNeverRetried) {
    Store store(env, path, {});
    ask(store, "SET a 1");
    fail("sync", ErrorCode::io, 0, 1);
    EXPECT_TRUE(thrown_by([&] { ask(store, "SET b 2"); }).outcome_unknown());
    EXPECT_FALSE(thrown_by([&] { ask(store, "SET c 3"); }).outcome_unknown());
    EXPECT_THAT(calls_during([&] {
                    EXPECT_THAT(thrown_by([&] { ask(store, "SET c 3"); }).what(),
                                HasSubstr("until the store is reopened"));
                    EXPECT_EQ(ask(store, "GET a"), "\"1\"");
                    EXPECT_THROW(store.snapshot(), Error);
                    EXPECT_THROW(store.close(), Error);
                }),
                IsEmpty());
    Store reopened(env, path, {});
    EXPECT_EQ(ask(reopened, "SET c 3"), "+OK");
}

TEST_F(Faults, FailingAnyCallOfASnapshotLosesNothingAndLeavesNoTemporaryFile) {
    for (int call = 0, failures = 0; call == failures; ++call) {
        SCOPED_TRACE(call);
        std::filesystem::remove_all(path);
        env.set_hook({});
        Store store(env, path, {.keep_generations = 1});
        ask(store, "INCR n");
        env.set_hook([&, left = call](const std::string& /*call*/) mutable {
            if (left-- != 0) return true;
            ++failures;
            throw Error(ErrorCode::disk_full, "injected");
        });
        std::string last = "\"1\"";
        try {
            store.snapshot();
        } catch (const Error&) {
            EXPECT_THAT(names_in(path), Not(testing::Contains(HasSubstr(".tmp"))));
        }
        env.set_hook({});
        try {
            last = '"' + ask(store, "INCR n") + '"';
        } catch (const Error& error) {
            EXPECT_THAT(error.what(), HasSubstr("until the store is reopened"));
        }
        ASSERT_EQ(data_of(path).at("0/n"), "string expiry=-1 " + last);
        ASSERT_TRUE(call > 25 || failures > call) << "the sweep ended early";
    }
}

}  // namespace
}  // namespace larder::test
