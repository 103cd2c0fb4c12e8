// The simulated disk must be as harsh as a real one, or the crash tests prove nothing.
#include <set>

#include "larder/testing.h"
#include "persistence/api/database_factory.h"
#include "persistence/system/simulation/simulated_machine.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"
#include "tools/kvcrash/promises/history.h"
#include "tools/kvcrash/promises/simulation.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;
using persistence::Env;
using persistence::OpenMode;
using persistence::SimulatedMachine;

// Everything that `look` can find after `act` and a crash, with sectors of two bytes.
std::set<std::string> outcomes(DiskFault crash,
                               const std::function<void(SimulatedMachine&, Env&)>& act,
                               const std::function<std::string(Env&)>& look) {
    std::set<std::string> found;
    for (uint64_t seed = 0; seed < 400; ++seed) {
        const auto machine = std::make_shared<SimulatedMachine>(seed, 2);
        const auto env = machine->start_process();
        const auto file = env->open("/f", OpenMode::create);
        file->write(0, "aaaa");
        file->sync();
        env->open_directory("/")->sync();
        act(*machine, *env);
        machine->crash(crash);
        EXPECT_THROW(file->size(), Error);
        found.insert(look(*machine->start_process()));
    }
    return found;
}

std::string contents(Env& env) { return env.open("/f", OpenMode::read)->read_start(99); }

TEST(SimulatedDisk, APowerLossKeepsDropsReordersAndTearsUnsyncedWrites) {
    const auto write_twice = [](SimulatedMachine&, Env& env) {
        env.open("/f", OpenMode::update)->write(0, "bb");
        env.open("/f", OpenMode::update)->write(0, "cccc");
    };
    EXPECT_THAT(outcomes(DiskFault::power_loss, write_twice, contents),
                ElementsAre("aaaa", "aacc", "bbaa", "bbcc", "ccaa", "cccc"));
    EXPECT_THAT(outcomes(DiskFault::kill, write_twice, contents), ElementsAre("cccc"));
    const auto append = [](SimulatedMachine&, Env& env) {
        env.open("/f", OpenMode::update)->write(4, "bb");
    };
    EXPECT_THAT(outcomes(DiskFault::power_loss, append, contents),
                ElementsAre("aaaa", std::string("aaaa\0\0", 6), "aaaabb"));
}

TEST(SimulatedDisk, APowerLossUndoesNamesWhoseDirectoryWasNotSynced) {
    const auto rename_and_create = [](SimulatedMachine&, Env& env) {
        env.working_directory().rename("/f", "/g");
        env.open("/h", OpenMode::create)->sync();
    };
    const auto names = [](Env& env) {
        std::string all;
        for (const std::string& name : env.open_directory("/")->list()) all += name;
        return all;
    };
    EXPECT_THAT(outcomes(DiskFault::power_loss, rename_and_create, names),
                ElementsAre("f", "fh", "g", "gh"));
}

TEST(SimulatedDisk, AfterAFailedSyncASecondOneSucceedsAndSavesNothing) {
    const auto retry = [](SimulatedMachine& machine, Env& env) {
        const auto file = env.open("/f", OpenMode::update);
        file->write(0, "bb");
        machine.fail_call(1, DiskFault::io_error);
        EXPECT_THROW(file->sync(), Error);
        file->sync();
        EXPECT_EQ(contents(env), "bbaa");
    };
    EXPECT_THAT(outcomes(DiskFault::power_loss, retry, contents), ElementsAre("aaaa", "bbaa"));
}

TEST(SimulatedDisk, AfterAFailedSyncWritingTheFileAgainDoesNotHelp) {
    const auto rewrite = [](SimulatedMachine& machine, Env& env) {
        const auto file = env.open("/f", OpenMode::update);
        file->write(0, "bb");
        machine.fail_call(1, DiskFault::io_error);
        EXPECT_THROW(file->sync(), Error);
        const auto reopened = env.open("/f", OpenMode::update);
        reopened->write(0, "bb");
        reopened->sync();
    };
    EXPECT_THAT(outcomes(DiskFault::power_loss, rewrite, contents), ElementsAre("aaaa", "bbaa"));
}

// Whether an acknowledged commit is there after a failed sync, a reopening and a power cut.
bool outlasts_a_failed_sync(uint64_t seed, bool has_room_to_carry, bool trusts_cache) {
    const auto machine = std::make_shared<SimulatedMachine>(seed);
    const auto env = std::make_shared<HookedEnv>(machine->start_process());
    env->set_hook([&](const std::string& call) {
        if (call == "sync 000001.aol" && !machine->has_failed())
            machine->fail_call(machine->now_ms() % 2, DiskFault::io_error);
        if (call == "create 000002.aol.tmp" && !has_room_to_carry)
            throw Error(ErrorCode::disk_full, "injected");
        return true;
    });
    if (trusts_cache) env->trust_the_cache();
    Database db = DatabaseFactory::open(env, "/data", {});
    db.set("first", "1");
    machine->advance(1);
    EXPECT_THROW(db.set("doubtful", std::string(2000, 'v')), Error);
    EXPECT_THROW(db.close(), Error);
    db = DatabaseFactory::open(env, "/data", {});
    db.set("later", "1");
    machine->crash(DiskFault::power_loss);
    try {
        return DatabaseFactory::open(machine->start_process(), "/data", {}).exists("later");
    } catch (const Error&) {
        return false;
    }
}

TEST(SimulatedDisk, CatchesAStoreThatTrustsALogWhoseSyncHasFailed) {
    int lost_by_trusting = 0;
    for (uint64_t seed = 0; seed < 30; ++seed) {
        EXPECT_TRUE(outlasts_a_failed_sync(seed, true, true));
        EXPECT_TRUE(outlasts_a_failed_sync(seed, false, false));
        lost_by_trusting += outlasts_a_failed_sync(seed, false, true) ? 0 : 1;
    }
    EXPECT_GT(lost_by_trusting, 5);
}

TEST(SimulatedDisk, ThePublicFaceControlsFaultsTimeAndBackgroundWork) {
    SimulatedDisk disk(1);
    Database db = disk.open("data", {.sync = SyncMode::everysec});
    EXPECT_EQ(thrown_by([&] { disk.open("data"); }).code(), ErrorCode::locked);
    db.set("brief", "1", 5s);
    disk.fail_call(1, DiskFault::disk_full);
    EXPECT_EQ(thrown_by([&] { db.set("refused", "1"); }).code(), ErrorCode::disk_full);
    EXPECT_TRUE(disk.has_failed());
    db.set("kept", "1");
    disk.advance(6s);
    EXPECT_EQ(db.dbsize(), 2);
    while (disk.step()) {
    }
    EXPECT_EQ(db.dbsize(), 1);
    disk.power_loss();
    EXPECT_THROW(db.set("late", "1"), Error);
    EXPECT_EQ(disk.open("data").get("kept"), "1");

    const TempDir real;
    disk.copy_out("data", real / "copy");
    EXPECT_THAT(data_of(real / "copy"), ElementsAre(testing::Key("0/kept")));
    EXPECT_FALSE(std::filesystem::exists("data"));
}

TEST(CrashChecker, ASeedRepeatsARunExactly) {
    const auto calls_of = [](crash::Writers writers, uint64_t seed) {
        std::string calls;
        crash::Tally tally;
        simulate(writers, seed, tally, [&](std::shared_ptr<Env> inner) {
            auto hooked = std::make_shared<HookedEnv>(std::move(inner));
            hooked->set_hook([&](const std::string& call) { return calls += call, true; });
            return hooked;
        });
        return std::pair(calls, tally);
    };
    for (const auto writers : {crash::Writers::one, crash::Writers::several}) {
        EXPECT_TRUE(calls_of(writers, 5) == calls_of(writers, 5));
        EXPECT_FALSE(calls_of(writers, 5) == calls_of(writers, 6));
    }
}

// Drops the calls that match, and counts the seeds in which the checker notices.
int catches_without(const std::string& pattern, crash::Writers writers = crash::Writers::one) {
    int caught = 0;
    const auto is_dropped = testing::MatchesRegex(pattern);
    const testing::Matcher<std::string> matcher = is_dropped;
    for (uint64_t seed = 0; seed < 30; ++seed) {
        try {
            crash::Tally tally;
            simulate(writers, seed, tally, [&](std::shared_ptr<Env> inner) {
                auto hooked = std::make_shared<HookedEnv>(std::move(inner));
                hooked->set_hook([&](const std::string& call) { return !matcher.Matches(call); });
                return hooked;
            });
        } catch (const crash::BrokenPromise&) {
            ++caught;
        }
    }
    return caught;
}

// With no room for the copy and no reading back, a store goes on trusting its old log.
TEST(CrashChecker, CatchesATailThatIsLeftInALogWhoseSyncHasFailed) {
    const auto trusting = [](std::shared_ptr<Env> inner) {
        auto hooked = std::make_shared<HookedEnv>(std::move(inner));
        hooked->trust_the_cache();
        hooked->set_hook([previous = std::string()](const std::string& call) mutable {
            const bool is_copying =
                std::exchange(previous, call) == call && call.ends_with(".aol.tmp");
            if (is_copying) throw Error(ErrorCode::disk_full, "injected");
            return true;
        });
        return hooked;
    };
    for (uint64_t seed = 0; seed < 2000; ++seed) {
        try {
            crash::Tally tally;
            simulate(crash::Writers::one, seed, tally, trusting);
        } catch (const crash::BrokenPromise& broken) {
            // The checker also objects when the injected error comes through.
            if (Bytes(broken.what()).starts_with("kvcheck finds damage")) return;
        }
    }
    FAIL() << "no seed showed it";
}

TEST(CrashChecker, FindsNothingWithEverySafeguardInPlace) {
    EXPECT_EQ(catches_without("nothing"), 0);
    EXPECT_EQ(catches_without("nothing", crash::Writers::several), 0);
}
TEST(CrashChecker, CatchesAMissingLogSyncInASharedStore) {
    EXPECT_GT(catches_without("sync .*\\.aol", crash::Writers::several), 5);
}
TEST(CrashChecker, CatchesAMissingLogSync) { EXPECT_GT(catches_without("sync .*\\.aol"), 5); }
TEST(CrashChecker, CatchesAMissingSnapshotSync) {
    EXPECT_GT(catches_without("sync .*\\.snap\\.tmp"), 5);
}
TEST(CrashChecker, CatchesAMissingManifestSync) {
    EXPECT_GT(catches_without("sync MANIFEST\\.tmp"), 5);
}
TEST(CrashChecker, CatchesAMissingDirectorySync) { EXPECT_GT(catches_without("dirsync data"), 5); }

}  // namespace
}  // namespace larder::test
