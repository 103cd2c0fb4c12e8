// What operators do to a store's directory: move it, delete from it, copy it and restore into it.
#include <fcntl.h>
#include <fmt/core.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "larder/testing.h"
#include "persistence/api/database_factory.h"
#include "tests/support/child.h"
#include "tests/support/hooked_env.h"
#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;

// The background sync happens only when the test asks.
class SteppedEnv final : public HookedEnv {
public:
    std::unique_ptr<persistence::Worker> start_worker(
        std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) override {
        if (delay == 1s) pass_a_second = std::move(step);
        return HookedEnv::start_worker(1h, [] { return 1h; });
    }

    std::function<std::chrono::milliseconds()> pass_a_second;
};

class StoreInUse : public testing::Test {
protected:
    StoreInUse() {
        Database::open(other).set("others", "1");
        others_files = files_in(other);
    }

    Database open(const Options& options = {}) {
        Database db = DatabaseFactory::open(env, path, options);
        run_all(db, {"SET first 1", "SAVE", "SET last the-last-value"});
        return db;
    }

    static void write_save_and_close(Database& db) {
        run_all(db, {"SET later 1", "SAVE", "COMPACT", "SET latest 1"});
        db.close();
    }

    TempDir dir;
    Path path = dir / "store";
    Path other = dir / "other";
    Files others_files;
    std::shared_ptr<SteppedEnv> env = std::make_shared<SteppedEnv>();
};

TEST_F(StoreInUse, ThatIsRenamedGoesOnAndLeavesItsSuccessorAlone) {
    Database db = open();
    fs::rename(path, dir / "moved");
    fs::rename(other, path);
    env->pass_a_second();
    write_save_and_close(db);
    EXPECT_TRUE(files_in(path) == others_files);
    EXPECT_EQ(data_of(dir / "moved").size(), 4U);
}

TEST_F(StoreInUse, IgnoresASwappedLinkAndAChangeOfWorkingDirectory) {
    const int status = in_child([&] {
        fs::create_directory(path);
        fs::current_path(dir.path());
        fs::create_directory_symlink("store", "current");
        Database db = Database::open("current");
        fs::remove("current");
        fs::create_directory_symlink("other", "current");
        db.snapshot();
        fs::current_path(other);
        write_save_and_close(db);
    });
    EXPECT_EQ(status, 0);
    EXPECT_TRUE(files_in(other) == others_files);
    EXPECT_EQ(data_of(path).size(), 2U);
}

TEST_F(StoreInUse, ThatIsDeletedSoonRefusesWritesAndCanStillBeBackedUp) {
    Database db = Database::open(path, {.sync = SyncMode::no});
    db.set("k", "v");
    fs::remove_all(path);
    wait_until([&] { return !db.statistics().write_error.empty(); });
    EXPECT_THAT(ask(db, "SET late 1"), AllOf(HasSubstr("has been deleted"), HasSubstr("backup()")));
    EXPECT_EQ(db.get("k"), "v");
    EXPECT_THROW(db.compact(), Error);
    db.backup(path);
    EXPECT_THAT(thrown_by([&] { db.close(); }).what(), HasSubstr("has been deleted"));
    EXPECT_THAT(data_of(path), ElementsAre(testing::Key("0/k")));
}

TEST_F(StoreInUse, ThatLosesANeededFileRefusesWritesUntilItIsCompacted) {
    for (const std::string script :
         {"rm 000003.aol", "rm 000002.snap", "rm MANIFEST", ": > 000003.aol", ": > MANIFEST",
          "cp 000003.aol copy; mv copy 000003.aol", "truncate -s 70 000002.snap", "rm *"}) {
        SCOPED_TRACE(script);
        fs::remove_all(path);
        Database db = open();
        ASSERT_EQ(shell(path, script).status, 0);
        env->pass_a_second();
        EXPECT_THAT(ask(db, "SET refused 1"),
                    AllOf(HasSubstr(path.string()), HasSubstr("COMPACT")));
        EXPECT_THROW(db.snapshot(), Error);
        db.compact();
        db.set("later", "1");
        EXPECT_EQ(verdict_on(path).status(), persistence::Status::ok);
        EXPECT_EQ(data_of(path).size(), 3U);
    }
}

TEST_F(StoreInUse, NoticesAnOlderCopyOfItsLogEvenIfWritesGoOn) {
    Database db = open();
    const std::string older = read_file(path / "000003.aol");
    db.set("overwritten", "1");
    env->pass_a_second();
    persistence::system_env()
        .open(path / "000003.aol", persistence::OpenMode::update)
        ->write(0, older);
    db.set("past the gap", "1");
    for (int second = 0; second < 2; ++second) {
        env->pass_a_second();
        EXPECT_THAT(ask(db, "SET refused 1"), HasSubstr("000003.aol has been overwritten"));
    }
    db.compact();
    EXPECT_EQ(data_of(path).size(), 4U);
}

TEST_F(StoreInUse, NoticesThatTheHostHasReusedItsDescriptors) {
    const int status = in_child([&] {
        Database db = open();
        write_file(dir / "hosts", "");
        ::closefrom(3);
        for (int i = 0; i < 20; ++i) ::open((dir / "hosts").c_str(), O_RDWR);
        env->pass_a_second();
        EXPECT_THAT(ask(db, "SET refused 1"), HasSubstr("descriptors"));
        EXPECT_THROW(db.close(), Error);
    });
    EXPECT_EQ(status, 0);
    EXPECT_EQ(read_file(dir / "hosts"), "");
}

TEST_F(StoreInUse, TakesWritesAgainOnceAFileIsPutBackAndDoesNotMissItsHistory) {
    Database db = open();
    fs::rename(path / "000003.aol", dir / "aside");
    env->pass_a_second();
    EXPECT_THAT(ask(db, "SET a 1"), HasSubstr("000003.aol has been deleted or renamed"));
    fs::rename(dir / "aside", path / "000003.aol");
    for (const char* spare : {"000001.aol", "LOCK", "LARDER-RESERVE"}) fs::remove(path / spare);
    env->pass_a_second();
    EXPECT_EQ(ask(db, "SET a 1"), "+OK");
}

TEST_F(StoreInUse, LeavesAloneAStoreThatIsRestoredOverIt) {
    Database db = open();
    ASSERT_EQ(shell(dir.path(), "rm store/*; cp other/* store").status, 0);
    EXPECT_THROW(db.snapshot(), Error);
    EXPECT_THROW(db.compact(), Error);
    EXPECT_THROW(db.close(), Error);
    EXPECT_TRUE(files_in(path) == others_files);
}

TEST_F(StoreInUse, OnceIdleVouchesForItsLastCommit) {
    for (const SyncMode mode : {SyncMode::always, SyncMode::everysec}) {
        fs::remove_all(path);
        Database db = open({.sync = mode});
        for (int second = 0; second < 2; ++second) env->pass_a_second();
        const Files idle = files_in(path);
        env->pass_a_second();
        EXPECT_TRUE(files_in(path) == idle) << "it does so only once";
        const size_t at = idle.at("000003.aol").find("the-last-value");
        std::vector<Files> damaged(3, idle);
        damaged[0]["000003.aol"][at] ^= 1;
        damaged[1]["000003.aol"].replace(64, 512, 512, '\0');
        damaged[2]["000003.aol"].resize(64);
        for (const Files& files : damaged) {
            put_files(other, files);
            EXPECT_EQ(verdict_on(other).status(), persistence::Status::damaged);
        }
        put_files(other, idle);
        EXPECT_FALSE(verdict_on(other).was_closed_cleanly);
        EXPECT_EQ(Database::open(other).dbsize(), 2);
    }
}

TEST_F(StoreInUse, ACopyThatCaughtAGapNamesTheLikelyCause) {
    Database db = open();
    const Files earlier = files_in(path);
    const size_t length = verdict_on(path).log_end.value().length;
    run_all(db, {"SET a 1", "SET b 2", "SET c 3"});
    Files copy = files_in(path);
    copy["000003.aol"].replace(0, length + 10, earlier.at("000003.aol"), 0, length + 10);
    put_files(other, copy);
    const auto advice = AllOf(HasSubstr("copied while"), HasSubstr("kvcheck replay"));
    EXPECT_THAT(thrown_by([&] { Database::open(other); }).what(), advice);
    EXPECT_THAT(kvcheck({other}).output, advice);
}

TEST_F(StoreInUse, ACopyMadeOfHardLinksGoesItsOwnWay) {
    open().close();
    ASSERT_EQ(shell(dir.path(), "cp -al store linked").status, 0);
    Database::open(dir / "linked").set("copys", "1");
    Database::open(path).set("originals", "1");
    EXPECT_THAT(names_of(dump_of(path)), ElementsAre("0/first", "0/last", "0/originals"));
    EXPECT_THAT(names_of(dump_of(dir / "linked")), ElementsAre("0/copys", "0/first", "0/last"));
}

TEST(NewStores, AreNotMadeBesideAStoresFileUnderAnotherName) {
    const TempDir dir;
    ASSERT_EQ(shell(dir.path(), "larder data SET k v; larder data SAVE").status, 0);
    for (const auto& [name, source] :
         std::map<std::string, std::string>{{"backup.snap", "cat data/*.snap"},
                                            {"monday", "cat data/*.snap"},
                                            {"1.aol", "cat data/000001.aol"},
                                            {"MANIFEST.bak", "cat data/MANIFEST"},
                                            {"000002.snap.gz", "gzip -c data/*.snap"},
                                            {"cut-off.snap", ":"}}) {
        shell(dir.path(), fmt::format("rm -rf new; mkdir new; {} > new/{}", source, name));
        for (const bool read_only : {false, true}) {
            const Error error =
                thrown_by([&] { Database::open(dir / "new", {.read_only = read_only}); });
            EXPECT_EQ(error.code(), ErrorCode::damaged);
            EXPECT_THAT(error.what(), HasSubstr(name));
        }
        EXPECT_THAT(kvcheck({dir / "new"}).errors, HasSubstr(name));
        EXPECT_THAT(names_in(dir / "new"), ElementsAre(name));
    }
    shell(dir.path(), "cp -r data packed; gzip packed/0* packed/MANIFEST");
    EXPECT_THAT(thrown_by([&] { Database::open(dir / "packed"); }).what(),
                HasSubstr("own names back"));
    shell(dir.path(), "mkdir data/aside; mv data/0* data/MANIFEST data/aside");
    EXPECT_THAT(thrown_by([&] { Database::open(dir / "data"); }).what(),
                HasSubstr("moved or deleted"));
    put_files(dir / "new", {{"view.test.js.snap", "someone else's"}});
    EXPECT_NO_THROW(Database::open(dir / "new"));
}

TEST(NewStores, CanBeMadeBesideLostAndFound) {
    const TempDir dir;
    const Outcome outcome = shell(dir.path(), R"(
        larder data SET k v
        mkdir -p aof {opened,replayed,repaired,repaired-aof,damaged,backup,simulated}/lost+found
        echo 'file a.1.incr.aof seq 1 type i' > aof/a.aof.manifest
        kvcheck dump data --format resp > aof/a.1.incr.aof
        larder opened SET k v
        kvcheck replay data --into replayed
        kvcheck repair data --into repaired
        kvcheck repair aof --into repaired-aof
        kvcrash damage data --into damaged)");
    ASSERT_EQ(outcome.status, 0) << outcome.errors;
    Database::open(dir / "data").backup(dir / "backup");
    SimulatedDisk disk(1);
    disk.open("data").set("k", "v");
    disk.copy_out("data", dir / "simulated");
    for (const char* name :
         {"opened", "replayed", "repaired", "repaired-aof", "backup", "simulated"}) {
        EXPECT_THAT(names_of(dump_of(dir / name)), ElementsAre("0/k")) << name;
        EXPECT_TRUE(fs::is_directory(dir / name / "lost+found"));
    }
}

class Ownership : public testing::Test {
protected:
    static constexpr uid_t kOwner = 54321;

    void SetUp() override {
        fs::create_directory(home);
        if (::geteuid() != 0 || ::chown(home.c_str(), kOwner, kOwner) != 0)
            GTEST_SKIP() << "this needs root";
        fs::permissions(dir.path(), fs::perms::group_exec | fs::perms::others_exec,
                        fs::perm_options::add);
        as(kOwner, [&] { Database::open(home / "data").set("mine", "1"); });
    }

    static void as(uid_t user, const std::function<void()>& work) {
        EXPECT_EQ(in_child([&] {
                      ASSERT_TRUE(::setgid(kOwner) == 0 && ::setuid(user) == 0);
                      work();
                  }),
                  0);
    }

    // What is left in those paths, after root has run the script, that is not the owner's.
    std::string not_the_owners_after(const std::string& script, const std::string& paths) {
        const Outcome outcome =
            shell(dir.path(), fmt::format("{{ {0}; }} >&2; find {1} ! -uid {2} -o ! -gid {2}",
                                          script, paths, kOwner));
        EXPECT_EQ(outcome.status, 0) << outcome.errors;
        return outcome.output;
    }

    TempDir dir;
    Path home = dir / "home";
};

TEST_F(Ownership, WhatRootMakesInAStoreOrBesideItIsTheOwners) {
    EXPECT_EQ(
        not_the_owners_after("rm home/data/{LOCK,LARDER-RESERVE}; larder home/data SET roots 2;"
                             "larder home/data SAVE; larder home/a/new SET k v;"
                             "kvcheck export home/data --to home/dump.rdb;"
                             "kvcheck replay home/dump.rdb --into home/imported;"
                             "kvcheck stats home/data --html home/report.html",
                             "home"),
        "");
    as(kOwner, [&] { EXPECT_EQ(Database::open(home / "data").incr("roots"), 3); });
}

TEST_F(Ownership, AStoreInADirectoryOfRootsStaysItsUsers) {
    EXPECT_EQ(not_the_owners_after(
                  "chown 0:0 home/data; chmod 777 home/data; larder home/data SAVE", "home/data/*"),
              "");
}

TEST_F(Ownership, RootThatMayNotGiveFilesAwayKeepsItsOwnAndLocksNobodyOut) {
    const int status = in_child([&] {
        refuse_system_calls({SYS_fchown}, EPERM);
        for (int i = 0; i < 3; ++i) {
            Database db = Database::open(home / "roots");
            run_all(db, {"INCR n", "SAVE"});
            db.close();
            ASSERT_EQ(::chown((home / "roots").c_str(), kOwner, kOwner), 0);
        }
        EXPECT_THAT(thrown_by([&] { Database::open(home / "data").snapshot(); }).what(),
                    HasSubstr("locked out"));
    });
    EXPECT_EQ(status, 0);
    as(kOwner, [&] { EXPECT_EQ(Database::open(home / "data").incr("mine"), 2); });
}

TEST_F(Ownership, ACopyFollowsItsSource) {
    Database::open(home / "data", {.read_only = true}).backup(dir / "backup");
    EXPECT_EQ(
        not_the_owners_after(
            "mkdir -p home/aof out/existing; larder home/data SAVE;"
            "echo 'file a.1.incr.aof seq 1 type i' > home/aof/a.aof.manifest;"
            "kvcheck dump home/data --format resp > home/aof/a.1.incr.aof;"
            "kvcheck export home/data --to home/dump.rdb; chown -R --reference home home;"
            "for source in data data/000001.aol data/000002.snap aof aof/a.1.incr.aof dump.rdb;"
            "do kvcheck repair home/$source --into out/${source##*/}; done;"
            "kvcheck repair home/data --into out/existing;"
            "kvcheck replay home/data --into out/deep/replayed;"
            "kvcrash damage home/data --into out/damaged",
            "backup out/*"),
        "");
    EXPECT_THAT(not_the_owners_after("kvcheck replay home/dump.rdb --into imported", "imported"),
                HasSubstr("imported/MANIFEST"));
}

TEST_F(Ownership, AMemberOfItsGroupLeavesAStoreUsable) {
    ASSERT_EQ(shell(dir.path(), "chmod -R g+rwX home").status, 0);
    as(kOwner + 1, [&] {
        Database db = Database::open(home / "data");
        run_all(db, {"INCR mine", "COMPACT"});
    });
    as(kOwner, [&] {
        Database db = Database::open(home / "data");
        run_all(db, {"INCR mine", "COMPACT"});
    });
    as(kOwner + 1, [&] { EXPECT_EQ(Database::open(home / "data").incr("mine"), 4); });
}

}  // namespace
}  // namespace larder::test
