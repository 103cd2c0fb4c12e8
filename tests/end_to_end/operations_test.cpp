// Runs the recipes in docs/operations.md as they are written, and again with a step that fails.
#include <unistd.h>

#include "tests/support/manual.h"
#include "tests/support/volume.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

class Operations : public testing::Test {
protected:
    Operations() { run("larder data SET k the-value; larder data SET last 1"); }

    void run(const std::string& script) {
        const Outcome outcome = shell(dir.path(), script);
        EXPECT_EQ(outcome.status, 0) << outcome.errors;
    }
    Outcome follow(const std::string& heading, const std::string& before = "") {
        return follow_recipe(dir.path(), "operations.md", heading, before);
    }

    TempDir dir;
    Path data = dir / "data";
};

TEST_F(Operations, BackUp) {
    {
        Database db = Database::open(data);
        const std::jthread writer([&](const std::stop_token& stop) {
            while (!stop.stop_requested()) db.set("brief", "1", std::chrono::milliseconds(1));
        });
        const Outcome outcome = follow("Back up");
        EXPECT_EQ(outcome.status, 0);
        EXPECT_EQ(outcome.errors, "");
    }
    EXPECT_TRUE(data_of(*fs::directory_iterator(dir / "backups")).contains("0/k"));
    run("rm -r backups; sed -i s/the-value/tho-value/ data/*.aol");
    EXPECT_EQ(follow("Back up").status, 1);
    EXPECT_FALSE(fs::exists(dir / "backups"));
}

TEST_F(Operations, Restore) {
    run("kvcheck replay data --into backups/monday; larder data FLUSHALL; larder data SET newer 1");
    EXPECT_EQ(follow("Restore").status, 0);
    EXPECT_EQ(data_of(data), data_of(dir / "backups/monday"));
    EXPECT_THAT(data_of(dir / "data.old"), ElementsAre(testing::Key("0/newer")));
}

TEST_F(Operations, RestoreLeavesTheStoreAloneIfAStepFails) {
    const auto expect_stops = [&](const std::string& cause) {
        const Files before = files_in(data);
        const Outcome outcome = follow("Restore");
        EXPECT_NE(outcome.status, 0);
        EXPECT_THAT(outcome.errors, HasSubstr(cause));
        EXPECT_TRUE(files_in(data) == before);
        fs::remove_all(dir / "data.new");
    };
    expect_stops("does not exist");
    run("kvcheck replay data --into backups/monday");
    {
        const Database writer = Database::open(data);
        expect_stops("lock");
    }
    run("larder data.old SET earlier 1");
    expect_stops("data.old");
    run("rm -r data.old; truncate -s -1 backups/monday/*.snap");
    expect_stops("kvcheck repair");
}

TEST_F(Operations, AFullDisk) {
    Volume volume("tmpfs", 16 << 20);
    if (!volume.is_mounted()) GTEST_SKIP() << "cannot mount here";
    const Path store = volume.path() / "data";
    const auto follow_on_full_disk = [&] {
        volume.fill();
        return follow_recipe(volume.path(), "operations.md", "A full disk");
    };
    Random random(1);
    for (const char* key : {"big:1", "big:2", "big:3"})
        Database::open(store).set(key, random_bytes(random, 3 << 20));
    EXPECT_THAT(follow_on_full_disk().errors, HasSubstr("No space left"));
    EXPECT_THAT(data_of(store), ElementsAre(testing::Key("0/big:3")));
    Database::open(store).rename("big:3", "big:1");
    EXPECT_EQ(follow_on_full_disk().status, 0);
    EXPECT_GT(volume.free_bytes(), 9U << 20);
}

TEST_F(Operations, AFailingDisk) {
    run("sed -i s/last/lost/ data/*.aol");
    const Files before = files_in(data);
    const Outcome outcome = follow("A failing disk");
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.output, HasSubstr("Lost: sequence number 2"));
    EXPECT_EQ(follow("A failing disk").status, 2) << "the first copy is not overwritten";
    EXPECT_THAT(data_of(dir / "other-disk/data"), ElementsAre(testing::Key("0/k")));
    EXPECT_TRUE(files_in(data) == before);
}

TEST_F(Operations, FilesThatAreMovedOrDeleted) {
    harness::LarderServer server(data);
    harness::RedisClient client = server.connect();
    const auto compact = [&] {
        return follow(
                   "Files that are moved or deleted",
                   "redis-cli() { command redis-cli -s " + server.socket().string() + " \"$@\"; }")
            .output;
    };
    run("rm data/*.aol");
    wait_until([&] { return client.command({"SET", "k", "new"}).type == Reply::Type::error; });
    EXPECT_EQ(compact(), "OK\n");
    EXPECT_EQ(data_of(data).size(), 2U);
    run("rm -r data");
    EXPECT_THAT(compact(), StartsWith("ERR"));
    EXPECT_EQ(client.command({"GET", "last"}).string, "1");
    EXPECT_EQ(server.stop(), 1);
}

TEST_F(Operations, Ownership) {
    if (::geteuid() != 0) GTEST_SKIP() << "this needs root";
    EXPECT_EQ(follow("Ownership").status, 0);
    run("kvcheck export data --to dump.rdb; mkdir backups; mv dump.rdb backups/monday");
    EXPECT_EQ(follow("Restore").status, 0);
    EXPECT_EQ(shell(dir.path(), "find data data.old ! -user www-data").output, "");
    run("mv data elsewhere");
    EXPECT_NE(follow("Ownership").status, 0);
}

}  // namespace
}  // namespace larder::test
