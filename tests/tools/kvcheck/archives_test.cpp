// Backups as people keep them.
#include <fmt/core.h>

#include <csignal>

#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

class Archives : public testing::Test {
protected:
    void SetUp() override {
        harness::RedisServer redis(dir / "redis", {"--appendonly", "yes"});
        Database db = Database::open(dir / "store", {.sync = SyncMode::no});
        Random random(1);
        for (int i = 0; i < 300; ++i) {
            const Argv words = {"SET", std::to_string(i), random_bytes(random, 1000)};
            redis.command(words);
            db.command(words);
            if (i == 100) db.snapshot();
        }
        redis.command({"SAVE"});
        redis.shut_down();
        write_file(dir / "redis" / "redis.conf", "appendonly yes\n");
        fs::create_directory(dir / "tmp");
    }

    void TearDown() override { EXPECT_TRUE(fs::is_empty(dir / "tmp")); }

    Outcome run(const std::string& script) {
        return shell(dir.path(), "export TMPDIR=$PWD/tmp\n" + script);
    }

    // Python makes the archives that tar and zip would refuse to.
    void make(const std::string& code) {
        write_file(dir / "make.py", R"(
import io, tarfile, zipfile
rdb = open('redis/dump.rdb', 'rb').read()
def add(tar, name, data=b'', **fields):
    member = tarfile.TarInfo(name)
    member.size = len(data)
    for field, value in fields.items(): setattr(member, field, value)
    tar.addfile(member, io.BytesIO(data))
)" + code);
        ASSERT_EQ(run("/usr/bin/python3 make.py").errors, "");
    }

    TempDir dir;
};

TEST_F(Archives, EveryCompressionHoldsEveryKindOfFile) {
    const Outcome outcome = run(R"(
        for file in redis/dump.rdb redis/appendonlydir/*.incr.aof store/000002.snap store/000001.aol; do
            for tool in xz bzip2 lz4; do
                $tool -c $file > packed; kvcheck diff $file packed
                kvcheck diff $file - < packed
                (head -c 999 $file | $tool -c; tail -c +1000 $file | $tool -c) > parts; kvcheck diff $file parts
            done
        done)");
    EXPECT_EQ(outcome.status, 0) << outcome.errors << outcome.output;
}

TEST_F(Archives, HoldAStoreAnRdbOrAnAof) {
    const Outcome outcome = run(R"(
        mkdir -p 'deep/sauvegarde é'; gzip -c redis/dump.rdb > 'deep/sauvegarde é/dump.rdb.gz'
        echo 'Ready to accept connections' | gzip > deep/redis.log.1.gz
        cp redis/dump.rdb deep/temp-77.rdb; echo attributes > deep/._dump.rdb; echo Makefile.PL > deep/MANIFEST
        for what in store redis/dump.rdb redis/appendonlydir deep; do
            for tool in cat gzip zstd xz bzip2 lz4; do
                tar c $what | $tool > backup; kvcheck diff store backup
            done
            tar c --format=v7 $what | kvcheck diff store -
            rm -f backup.zip; zip -qr backup.zip $what; LC_ALL=C kvcheck diff store backup.zip
            zip -qr - $what | kvcheck diff store -
        done
        tar cf backup -C store .; kvcheck backup
        tar cf backup store/000002.snap; kvcheck backup
        tar czf backup redis/appendonlydir; kvcheck backup; kvcheck log backup --key 7 | cut -c1-60)");
    EXPECT_EQ(outcome.status, 0) << outcome.errors << outcome.output;
    EXPECT_THAT(outcome.output,
                AllOf(HasSubstr("ok: store backup holds 300 keys"),
                      HasSubstr("ok: snapshot backup/store/000002.snap holds 101 keys"),
                      HasSubstr("ok: AOF backup/redis/appendonlydir holds 300 records"),
                      HasSubstr("SET 7")));
}

TEST_F(Archives, ListTheirCandidatesAndEachCanBeNamed) {
    const Outcome several = run("tar czf b.tgz ./redis store; kvcheck b.tgz");
    EXPECT_EQ(several.status, 2);
    EXPECT_THAT(
        several.errors,
        testing::EndsWith(
            "name one:\n  b.tgz/redis/appendonlydir\n  b.tgz/redis/dump.rdb\n  b.tgz/store\n"));
    const Outcome named = run(R"(
        for name in redis/appendonlydir/ redis/appendonlydir/appendonly.aof.manifest ./redis/dump.rdb store store/MANIFEST; do
            kvcheck diff store b.tgz/$name
        done
        kvcheck b.tgz/store/000002.snap)");
    EXPECT_EQ(named.status, 0) << named.errors;
    EXPECT_THAT(run("kvcheck b.tgz/redis").errors,
                AllOf(HasSubstr("several"), Not(HasSubstr("store"))));
    EXPECT_THAT(run("kvcheck b.tgz/absent").errors, HasSubstr("no store, RDB or AOF at absent"));
    EXPECT_THAT(run("kvcheck - < b.tgz").errors, HasSubstr("save it as a file"));
}

TEST_F(Archives, DamageToThePackingIsNeverPassedOver) {
    for (const char* pack : {"xz -c redis/dump.rdb", "bzip2 -c redis/dump.rdb",
                             "lz4 -c redis/dump.rdb", "tar cz redis/dump.rdb", "tar cz store",
                             "tar cJ redis/appendonlydir", "zip -qr - redis/appendonlydir"}) {
        const std::string packed = run(pack).output;
        std::string flipped = packed;
        flipped[packed.size() / 2] ^= 1;
        for (const std::string& bytes : {packed.substr(0, packed.size() * 3 / 4), flipped}) {
            write_file(dir / "backup", bytes);
            for (const char* command : {"verify backup", "dump backup", "replay backup --into copy",
                                        "export backup --to copy"})
                EXPECT_EQ(run(fmt::format("kvcheck {}", command)).status, 1)
                    << pack << ", " << command;
            EXPECT_FALSE(fs::exists(dir / "copy")) << pack;
        }
    }
    // Only the last checksum is missing.
    const Outcome outcome =
        run("tar cz redis/dump.rdb | head -c -4 > backup; kvcheck backup --json");
    EXPECT_EQ(Json::parse(outcome.output)["status"], "damaged");
    const Outcome repair = run(
        "truncate -s 150000 backup; kvcheck repair backup --into copy; kvcheck dump copy | wc -l");
    EXPECT_THAT(repair.errors, HasSubstr("gzip data is cut short"));
    EXPECT_THAT(repair.output, testing::ContainsRegex("\n14[0-9]\n$"));
}

TEST_F(Archives, ALaterStreamThatIsDamagedIsNotTakenForTheEnd) {
    write_file(dir / "half", "*2\r\n$4\r\nINCR\r\n$1\r\nn\r\n");
    for (const char* tool : {"gzip", "zstd", "xz", "bzip2", "lz4"}) {
        const std::string stream = run(fmt::format("{} -c half", tool)).output;
        const auto verify_with = [&](const std::string& more) {
            write_file(dir / "backup", stream + more);
            return run("kvcheck backup");
        };
        EXPECT_THAT(verify_with(stream + std::string(1 << 20, '\0')).output,
                    AllOf(StartsWith("ok"), HasSubstr("2 records")))
            << tool;
        for (const std::string& more : {'!' + stream.substr(1), stream.substr(0, 3),
                                        stream.substr(0, 8), std::string(1 << 20, '\0') + "!"})
            EXPECT_EQ(verify_with(more).status, 1) << tool << ", " << more.size();
    }
}

TEST_F(Archives, NoCandidateIsOverlooked) {
    run("cp redis/dump.rdb monday; cp redis/dump.rdb tuesday; tar cf backup monday tuesday");
    const size_t second = read_file(dir / "backup").find("tuesday");
    EXPECT_THAT(run(fmt::format("(head -c {}  backup; sleep 0.3; tail -c +{} backup) | kvcheck -",
                                second + 512 + 3, second + 512 + 4))
                    .errors,
                HasSubstr("several sets"));
    const Outcome cut = run(fmt::format("truncate -s {} backup; kvcheck backup", second));
    EXPECT_EQ(cut.status, 1);
    EXPECT_THAT(cut.output, HasSubstr("the tar archive is cut short"));
}

TEST_F(Archives, AnAofOutOfDamagedPackingIsNeverCalledWhole) {
    for (const char* pack : {"zip -0qr - redis/appendonlydir", "gzip -c redis/*/*.incr.aof"}) {
        std::string packed = run(pack).output;
        // This is in a value of the zip, and in the checksum of the other.
        packed[packed.starts_with("PK") ? packed.find("$1000\r\n") + 100 : packed.size() - 6] ^= 1;
        write_file(dir / "backup", packed);
        const Outcome outcome =
            run("kvcheck backup || kvcheck repair backup --into copy; rm -r copy");
        EXPECT_THAT(outcome.output, AllOf(HasSubstr("may have changed"), Not(HasSubstr("whole")),
                                          Not(HasSubstr("Nothing was lost"))))
            << pack;
    }
}

TEST_F(Archives, NoMemberLeadsOutside) {
    make(R"(
import os
outside = os.path.abspath('outside')
os.mkdir(outside)
open('outside/kept', 'w').write('kept')
with tarfile.open('evil.tar', 'w') as tar:
    for name in ['../../../outside/a.rdb', outside + '/b.rdb', 'x/..', '..']: add(tar, name, rdb)
    add(tar, 'link', type=tarfile.SYMTYPE, linkname=outside)
    add(tar, 'link/c.rdb', rdb)
    for kind, name in [(tarfile.SYMTYPE, 'soft.rdb'), (tarfile.LNKTYPE, 'hard.rdb')]:
        add(tar, name, type=kind, linkname=outside + '/kept')
        add(tar, name, rdb)
    add(tar, 'twin.rdb', type=tarfile.LNKTYPE, linkname='hard.rdb')
    add(tar, 'peek.rdb', type=tarfile.SYMTYPE, linkname=os.path.abspath('redis/dump.rdb'))
with zipfile.ZipFile('evil.zip', 'w') as archive: archive.writestr('../../../outside/d.rdb', rdb)
)");
    EXPECT_THAT(run("kvcheck evil.tar").errors,
                AllOf(HasSubstr("link/c.rdb"), Not(HasSubstr("peek"))));
    EXPECT_EQ(run("kvcheck evil.zip; kvcheck evil.tar/link/c.rdb").status, 0);
    EXPECT_EQ(run("kvcheck evil.tar/twin.rdb").status, 0);
    EXPECT_EQ(run("kvcheck evil.tar/peek.rdb").status, 2);
    EXPECT_TRUE(files_in(dir / "outside") == (Files{{"kept", "kept"}}));
}

TEST_F(Archives, ExpansionHasALimit) {
    const Outcome stated =
        run("cp redis/dump.rdb .; truncate -s 50G dump.rdb; tar cSzf bomb dump.rdb; kvcheck bomb");
    EXPECT_EQ(stated.status, 2);
    EXPECT_THAT(stated.errors, HasSubstr("1 GiB or 100 times its size"));
    const Outcome piped = run("kvcheck - < bomb");
    EXPECT_THAT(piped.errors, HasSubstr("expands past the limit"));
    EXPECT_THAT(run("truncate -s 9M dump.rdb; tar cS dump.rdb | kvcheck - ").output,
                testing::ContainsRegex("9[0-9]{6} bytes after the end"));
}

TEST_F(Archives, LeaveNothingBehindAtASignal) {
    run("tar cf backup redis/dump.rdb");
    harness::Process process({"env", "TMPDIR=" + (dir / "tmp").string(),
                              harness::program("kvcheck"), "dump", dir / "backup"});
    process.read_line();
    std::this_thread::sleep_for(std::chrono::milliseconds(200));  // Its output fills the pipe.
    EXPECT_FALSE(fs::is_empty(dir / "tmp"));
    process.signal(SIGTERM);
    EXPECT_EQ(process.wait(), 128 + SIGTERM);
}

TEST_F(Archives, AFileOfAnUnknownKindIsNeverCalledDamaged) {
    run(R"(
        mkdir unknown perl; cd unknown
        seq 9000 > ../numbers; cp ../numbers ../perl/MANIFEST; cp ../numbers ../REDIS0011
        for tool in gzip xz bzip2 lz4 zstd; do $tool -c ../numbers > $tool; done
        head -c 900 gzip > cut; tar cf named -C .. REDIS0011; tar czf perl -C .. perl; zip -qP secret locked ../redis/dump.rdb
        echo 'BZh9 is how bzip2 starts' > text; printf '*1\n*2\n*3\n' > bullets
        echo 'the file has a seq and a type too' > prose
        printf '\x1f\x8b is no gzip' > magic)");
    Argv paths = {"perl"};
    for (const std::string& name : names_in(dir / "unknown")) paths.push_back("unknown/" + name);
    for (const std::string& path : paths) {
        const Outcome outcome = run("kvcheck " + path);
        EXPECT_EQ(outcome.status, 2) << path;
        EXPECT_THAT(outcome.output + outcome.errors, Not(HasSubstr("damaged"))) << path;
    }
}

}  // namespace
}  // namespace larder::test
