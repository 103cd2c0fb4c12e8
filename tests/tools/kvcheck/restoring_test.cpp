// kvcheck and the shell on the way from a backup to live data.
#include "larder/testing.h"
#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

class Restoring : public testing::Test {
protected:
    // The simulated clock stands in the past, so all that expires here has expired.
    Restoring() {
        SimulatedDisk disk(1);
        Database db = disk.open("data");
        run_all(db,
                {"SET string old EX 100", "RPUSH list old", "EXPIRE list 100", "SET lasting old"});
        db.close();
        disk.copy_out("data", dir / "backup");
        shell(dir.path(), "larder live MSET string live list live lasting live hash live");
    }

    std::string live_values() {
        return shell(dir.path(), "larder live MGET string lasting hash; larder live TYPE list")
            .output;
    }

    TempDir dir;
};

TEST_F(Restoring, AKeyThatHasExpiredIsNamedAndDeletesNothing) {
    const Outcome outcome = shell(dir.path(), "kvcheck dump backup --format resp | larder live");
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.errors,
                AllOf(HasSubstr("\"string\""), HasSubstr("\"list\""), HasSubstr("--drop-expiry")));
    EXPECT_EQ(live_values(), "live\nold\nlive\nstring\n");
}

TEST_F(Restoring, AHashWhoseFieldsHaveAllExpiredDeletesNothing) {
    write_file(
        dir / "dump.rdb",
        rdb_file(rdb_key(23, "hash", rdb_string(listpack({"f", "v", "1000"}))), "REDIS0012"));
    const Outcome left_out = kvcheck({"dump", dir / "dump.rdb", "--format", "resp"});
    EXPECT_EQ(left_out.output, "");
    EXPECT_THAT(left_out.errors, HasSubstr("\"hash\": already expired"));
    EXPECT_EQ(shell(dir.path(),
                    "kvcheck dump dump.rdb --format resp --drop-expiry | larder --quiet live; "
                    "larder live HGET hash f")
                  .output,
              "v\n");
}

TEST_F(Restoring, DropExpiryBringsKeysBackAndWithoutItACopyWarns) {
    EXPECT_EQ(
        shell(dir.path(), "kvcheck dump backup --format resp --drop-expiry | larder live").errors,
        "");
    EXPECT_EQ(live_values(), "old\nold\nlive\nlist\n");
    for (const std::string copy : {"replay backup --into", "export backup --to"}) {
        EXPECT_THAT(shell(dir.path(), "rm -rf copy; kvcheck " + copy + " copy").errors,
                    HasSubstr("2 keys has passed"));
        const Outcome outcome =
            shell(dir.path(), "rm -r copy; kvcheck " + copy + " copy --drop-expiry");
        EXPECT_EQ(outcome.errors, "");
        EXPECT_EQ(json_lines(kvcheck({"dump", dir / "copy", "--live"}).output).size(), 3U);
    }
}

TEST_F(Restoring, CommandsForADatabaseThatIsMissingLandInNoOther) {
    std::string commands;
    for (const Argv& words : {Argv{"SET", "lasting", "new"}, {"SELECT", "20"}, {"DEL", "string"}})
        commands += harness::as_resp(words);
    const Outcome outcome = harness::run({harness::program("larder"), dir / "live"}, commands);
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.errors, HasSubstr("another database"));
    EXPECT_EQ(live_values(), "live\nnew\nlive\nstring\n");
}

TEST_F(Restoring, AZstdFileMayStartWithAnySkippableFrame) {
    shell(dir.path(), "kvcheck export backup --to dump.rdb; zstd -q dump.rdb");
    for (char magic = 0x50; magic <= 0x5F; ++magic) {
        const std::string frame = magic + std::string("\x2A\x4D\x18\3\0\0\0abc", 10);
        EXPECT_THAT(kvcheck({"-"}, frame + read_file(dir / "dump.rdb.zst")).output,
                    HasSubstr("holds 3 keys"));
    }
}

TEST_F(Restoring, ATimeGivesTheSameStateWhateverTheSnapshotsOwnTimesAre) {
    SimulatedDisk disk(1);
    Database db = disk.open("data", {.keep_generations = 9});
    db.set("a", "1");
    const auto moment = disk.now() + 1s;
    disk.advance(2s);
    db.set("b", "1");
    disk.advance(-1h);
    db.snapshot();
    disk.advance(1h - 500ms);
    db.set("c", "1");
    disk.copy_out("data", dir / "stepped");
    const Outcome outcome = kvcheck(
        {"dump", dir / "stepped", "--until-time", std::to_string(moment.time_since_epoch() / 1ms)});
    EXPECT_THAT(names_of(keys_in(outcome.output)), ElementsAre("0/a"));
    EXPECT_THAT(outcome.errors, HasSubstr("the clock went back at sequence number 3"));
}

TEST_F(Restoring, AnAofThatIsBeingRewrittenIsNeverCalledDamaged) {
    const Path aof = dir / "aof";
    const std::string commands = harness::as_resp({"SET", "k", "v"});
    put_files(aof,
              {{"0.base.aof", commands}, {"a.aof.manifest", "file 0.base.aof seq 1 type b\n"}});
    // As Redis does it, but far more often.
    const std::jthread server([&](const std::stop_token& stop) {
        for (int i = 1; !stop.stop_requested(); ++i) {
            const std::string name = std::to_string(i) + ".base.aof";
            write_file(aof / name, commands);
            write_file(dir / "next", "file " + name + " seq 1 type b\n");
            fs::rename(dir / "next", aof / "a.aof.manifest");
            fs::remove(aof / (std::to_string(i - 1) + ".base.aof"));
        }
    });
    for (int round = 0; round < 100; ++round) {
        const Outcome outcome = kvcheck({aof});
        ASSERT_TRUE(outcome.status == 0 || outcome.errors.find("try again") != std::string::npos)
            << outcome.output << outcome.errors;
    }
}

}  // namespace
}  // namespace larder::test
