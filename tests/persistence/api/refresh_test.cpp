#include "persistence/api/database_factory.h"
#include "tests/support/command_generator.h"
#include "tests/support/hooked_env.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

class Refresh : public testing::Test {
protected:
    Refresh() {
        writer.set("first", "1");
        writer.snapshot();
        writer.set("second", "1");
        env->set_hook([this](const std::string& call) {
            if (call.starts_with("open ") && call.ends_with(".snap")) has_reloaded = true;
            if (call.starts_with("after-read ") && call.ends_with(".aol")) ++log_reads;
            return true;
        });
        reader.emplace(DatabaseFactory::open(env, path, {.read_only = true}));
        has_reloaded = false;
    }

    void expect_refresh_gives_what_the_files_hold() {
        reader->refresh();
        const TempDir copy;
        reader->backup(copy.path());
        EXPECT_EQ(difference(data_of(copy.path()), data_of(path)), "");
        EXPECT_EQ(reader->statistics().sequence, verdict_on(path).last_seq);
    }

    TempDir dir;
    Path path = dir / "store";
    Database writer = Database::open(path, {.sync = SyncMode::no, .keep_generations = 3});
    std::shared_ptr<HookedEnv> env = std::make_shared<HookedEnv>();
    bool has_reloaded = false;
    int log_reads = 0;
    std::optional<Database> reader;
};

TEST_F(Refresh, ReadsOnlyTheNewLogAndChangesNoFile) {
    for (int i = 0; i < 100; ++i) writer.set("large", std::string(100'000, 'v'));
    EXPECT_TRUE(reader->refresh());
    writer.set("small", "1");
    EXPECT_TRUE(reader->refresh());
    writer.set("k", "v");
    const Files files = files_in(path);
    EXPECT_EQ(reader->get("k"), std::nullopt);
    log_reads = 0;
    EXPECT_TRUE(reader->refresh());
    EXPECT_LE(log_reads, 2);  // The header, and the end.
    EXPECT_EQ(reader->get("k"), "v");
    EXPECT_FALSE(reader->refresh());
    EXPECT_FALSE(has_reloaded);
    EXPECT_TRUE(files_in(path) == files);
    EXPECT_FALSE(writer.refresh());
    reader->close();
    EXPECT_EQ(thrown_by([&] { reader->refresh(); }).code(), ErrorCode::closed);
}

TEST_F(Refresh, FollowsAnyKindOfWriterThroughSnapshotsRestartsAndCrashes) {
    CommandGenerator generator(1);
    for (int round = 0; round < 24; ++round) {
        for (int i = 0; i < 100; ++i) ask(writer, generator.next_on_data());
        if (round % 4 == 1) writer.snapshot();
        if (round % 3 == 0) expect_refresh_gives_what_the_files_hold();
        if (round % 2 == 0) {
            // The files go back to how they were before the close, as if it had been a crash.
            const Files files = files_in(path);
            writer.close();
            for (const auto& [name, bytes] : round % 4 == 0 ? files : Files())
                write_file(path / name, bytes);
            writer = Database::open(path, {.sync = SyncMode::no, .shared = round % 3 == 0});
        }
    }
    expect_refresh_gives_what_the_files_hold();
    EXPECT_FALSE(has_reloaded);
}

TEST_F(Refresh, LoadsTheStoreAgainIfTheLogIsGone) {
    run_all(writer, {"DEL first", "SELECT 3", "SET elsewhere 1"});
    writer.compact();
    expect_refresh_gives_what_the_files_hold();
    EXPECT_TRUE(std::exchange(has_reloaded, false));
    writer.set("later", "1");
    expect_refresh_gives_what_the_files_hold();
    EXPECT_FALSE(has_reloaded);
}

TEST_F(Refresh, NoticesAHistoryThatIsNoLongerTheOneItFollowed) {
    writer.close();
    const Files earlier = files_in(path);
    for (const Argv& lines : {Argv{"SET k 1", "SET k 2"}, Argv{"SET k 3", "SET k 4", "SET j 5"},
                              Argv{"SET k longer"}, Argv{}}) {
        for (const auto& [name, bytes] : earlier) write_file(path / name, bytes);
        writer = Database::open(path);
        run_all(writer, lines);
        writer.close();
        expect_refresh_gives_what_the_files_hold();
    }
    for (const auto& [name, bytes] : earlier) std::filesystem::remove(path / name);
    std::filesystem::remove(path / "LARDER-RESERVE");
    Database::open(path).set("another", "store");
    expect_refresh_gives_what_the_files_hold();
}

TEST_F(Refresh, ServesBlockedReadsAndFreesWhatHasBeenDeleted) {
    auto entry = start_waiting(*reader, "XREAD BLOCK 0 STREAMS s $");
    writer.command({"XADD", "s", "1-1", "f", "v"});
    for (int i = 0; i < 20'000; ++i) writer.sadd("large", {"member " + std::to_string(i)});
    reader->refresh();
    EXPECT_THAT(entry.get(), HasSubstr("1-1"));
    const uint64_t before = reader->statistics().memory_bytes;
    writer.del("large");
    reader->refresh();
    EXPECT_LT(reader->statistics().memory_bytes, before / 2);
}

TEST_F(Refresh, GainsTheDatabasesThatTheStoreHas) {
    writer.close();
    writer = Database::open(path, {.databases = 40});
    run_all(writer, {"MULTI", "SET k 1", "SELECT 39", "SET k 2", "EXEC"});
    expect_refresh_gives_what_the_files_hold();
    EXPECT_EQ(ask(*reader, "SELECT 39"), "+OK");
}

TEST_F(Refresh, ReportsDamageAndKeepsWhatItHadUntilTheFilesAreSoundAgain) {
    writer.set("third", "damaged here");
    writer.close();
    const std::string sound = read_file(path / "000003.aol");
    std::string log = sound;
    log[log.find("damaged here")] ^= 1;
    write_file(path / "000003.aol", log);
    EXPECT_EQ(thrown_by([&] { reader->refresh(); }).code(), ErrorCode::damaged);
    EXPECT_EQ(ask(*reader, "MGET second third"), R"(["1", nil])");
    write_file(path / "000003.aol", sound);
    expect_refresh_gives_what_the_files_hold();
}

TEST_F(Refresh, BesideABusyWriterAlwaysShowsAWholeCommitAndNeverGoesBack) {
    writer.close();
    writer = Database::open(path, {.sync = SyncMode::no, .keep_generations = 1});
    const std::jthread writing([&](const std::stop_token& stop) {
        for (int i = 1; !stop.stop_requested(); ++i) {
            writer.command({"MSET", "a", std::to_string(i), "b", std::to_string(i)});
            if (i % 200 == 0) writer.snapshot();
        }
    });
    for (int seen = 0; seen < 10'000;) {
        reader->refresh();
        const auto both = reader->mget({"a", "b"});
        ASSERT_EQ(both[0], both[1]);
        const int now = std::stoi(both[0].value_or("0"));
        ASSERT_GE(now, seen);
        seen = now;
    }
}

}  // namespace
}  // namespace larder::test
