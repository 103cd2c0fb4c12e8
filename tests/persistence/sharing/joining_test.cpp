// Who may join a shared store, and how the others are refused.
#include <fmt/core.h>
#include <unistd.h>

#include "persistence/sharing/control_block.h"
#include "tests/support/stores.h"
#include "tests/support/volume.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

class Joining : public testing::Test {
protected:
    static constexpr Options kSharedNoSync = {.sync = SyncMode::no, .shared = true};

    Database open(const Options& options = kSharedNoSync) const {
        return Database::open(path, options);
    }

    TempDir dir;
    Path path = dir / "store";
};

TEST_F(Joining, TheTwoWaysOfWritingNeverMix) {
    const auto refusal = [&](const Options& options) {
        const Error error = thrown_by([&] { open(options); });
        EXPECT_EQ(error.code(), ErrorCode::locked);
        return std::string(error.what());
    };
    Database db = open();
    db.set("k", "shared");
    EXPECT_THAT(refusal({}), HasSubstr("open it as shared too"));
    db.close();
    db = open({});
    EXPECT_EQ(db.get("k"), "shared");
    EXPECT_THAT(refusal(kSharedNoSync), HasSubstr("locked by another writer"));
    // The lock on the directory holds without the file.
    fs::remove(path / "LOCK");
    EXPECT_THAT(refusal(kSharedNoSync), HasSubstr("LOCK has been deleted"));
}

TEST_F(Joining, OptionsThatCannotHoldForAllAreRefused) {
    const auto refusal = [&](const auto& work) {
        const Error error = thrown_by(work);
        EXPECT_EQ(error.code(), ErrorCode::bad_argument);
        return std::string(error.what());
    };
    Database db = open({.databases = 20, .shared = true});
    EXPECT_THAT(refusal([&] { open({.databases = 16, .shared = true}); }),
                HasSubstr("open with 20"));
    EXPECT_THAT(refusal([&] { open({.read_only = true, .shared = true}); }),
                HasSubstr("read-only"));
    EXPECT_THAT(refusal([] { Database::open_in_memory({.shared = true}); }),
                HasSubstr("in memory"));
    Database other = open({.keep_generations = 5, .shared = true});
    EXPECT_EQ(ask(other, "SELECT 19"), "+OK");
    db.snapshot();
    EXPECT_EQ(verdict_on(path).manifest.value().keep_generations, 5U);
}

TEST_F(Joining, NobodyJoinsThroughALockFileThatIsNotTheMembers) {
    Database db = open();
    db.set("k", "v");
    fs::copy(path, dir / "linked",
             fs::copy_options::recursive | fs::copy_options::create_hard_links);
    EXPECT_EQ(thrown_by([&] { Database::open(dir / "linked", kSharedNoSync); }).code(),
              ErrorCode::locked);
    fs::remove(path / "LOCK");
    EXPECT_THAT(thrown_by([&] { open(); }).what(), HasSubstr("LOCK has been deleted"));
    EXPECT_EQ(db.incr("n"), 1);
    db.close();

    write_file(dir / "precious", "data");
    fs::remove(path / "LOCK");
    fs::create_symlink(dir / "precious", path / "LOCK");
    EXPECT_EQ(thrown_by([&] { open(); }).code(), ErrorCode::io);
    EXPECT_EQ(read_file(dir / "precious"), "data");
}

TEST_F(Joining, AStaleOrGarbledControlBlockDoesNoHarm) {
    std::string stale;
    {
        Database db = open();
        db.transaction([&](Transaction& tx) {
            tx.incr("n");
            stale = read_file(path / "LOCK");  // With the write lock held.
        });
        db.compact();
    }
    Random random(1);
    int64_t count = 1;
    for (const std::string& contents : {stale, random_bytes(random, 5000), std::string("x")}) {
        write_file(path / "LOCK", contents);
        Database first = open();
        EXPECT_EQ(open().incr("n"), ++count);
        EXPECT_EQ(first.incr("n"), ++count);
    }
}

TEST_F(Joining, NewFilesStayOpenToTheGroupThatWritesToTheStore) {
    if (::geteuid() != 0) GTEST_SKIP() << "needs root";
    open().incr("n");
    ASSERT_EQ(::chown((path / "MANIFEST").c_str(), 5001, 5000), 0);
    fs::permissions(path / "MANIFEST", fs::perms{0660});
    open().compact();
    for (const std::string& name : names_in(path))
        EXPECT_EQ(fs::status(path / name).permissions(), fs::perms{0660}) << name;
}

TEST_F(Joining, AReleaseThatSharesInAnotherWayIsRefused) {
    const Database db = open();
    persistence::system_env()
        .open(path / "LOCK", persistence::OpenMode::update)
        ->write(offsetof(persistence::ControlBlock, layout), "\x7F");
    EXPECT_THAT(thrown_by([&] { open(); }).what(), HasSubstr("another release"));
}

TEST_F(Joining, AFileSystemThatCannotBeSharedIsRefusedByName) {
    const Volume volume("tmpfs", 8 << 20);
    if (!volume.is_mounted() || !fs::exists("/dev/fuse")) GTEST_SKIP() << "needs root and FUSE";
    for (const char* name : {"below", "above"}) fs::create_directory(volume.path() / name);
    write_file(volume.path() / "below" / "mark", "");
    harness::Process fuse({"bindfs", "-f", volume.path() / "below", volume.path() / "above"});
    wait_until([&] { return fs::exists(volume.path() / "above" / "mark") || fuse.has_ended(); });
    if (fuse.has_ended()) GTEST_SKIP() << "bindfs cannot mount here";

    const Error error =
        thrown_by([&] { Database::open(volume.path() / "above" / "store", kSharedNoSync); });
    EXPECT_EQ(error.code(), ErrorCode::unsupported);
    EXPECT_THAT(error.what(), HasSubstr("is on FUSE"));
    EXPECT_EQ(Database::open(volume.path() / "above" / "store").incr("n"), 1);
    EXPECT_EQ(Database::open(volume.path() / "below" / "store", kSharedNoSync).incr("n"), 2);
}

}  // namespace
}  // namespace larder::test
