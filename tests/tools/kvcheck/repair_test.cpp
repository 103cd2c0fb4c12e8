#include "persistence/repair/repair.h"

#include <fmt/core.h>

#include <set>

#include "format/base/xxh3.h"
#include "persistence/system/simulation/simulated_machine.h"
#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;
using persistence::OpenMode;

// Two generations. The newest log has records 13 to 17.
class Repair : public testing::Test {
protected:
    void SetUp() override {
        Database db = Database::open(path, {.sync = SyncMode::no});
        run_all(db, {"SET first 1", "SAVE", "SADD old a"});
        run_all(db, every_encoding());
        db.snapshot();
        for (const char* line : {"SET a 1", "RPUSH victim x", "INCR a", "SET b 2", "APPEND b 3"}) {
            states.push_back(data_of(path));
            run_all(db, {line});
        }
        db.close();
        states.push_back(data_of(path));
        sound = files_in(path);
        for (const Json& record : json_lines(kvcheck({"log", "--json", path / kLog}).output))
            offsets.push_back(record["offset"]);
    }

    // Checks that the input is left alone, and that the output is sound.
    std::string repair(const Files& files, const std::string& input = "", const Argv& flags = {}) {
        put_files(path, files);
        fs::remove_all(copy);
        Argv arguments = {"repair", path / input, "--into", copy};
        arguments.insert(arguments.end(), flags.begin(), flags.end());
        const Outcome outcome = kvcheck(arguments);
        EXPECT_EQ(outcome.status, 0) << outcome.errors;
        EXPECT_THAT(kvcheck({copy}).output, StartsWith("ok"));
        EXPECT_TRUE(files_in(path) == files);
        return outcome.output;
    }

    Files flipped(const std::string& name, size_t offset) const {
        Files files = sound;
        files[name].at(offset) ^= 1;
        return files;
    }

    static constexpr auto kOldSnapshot = "000002.snap";
    static constexpr auto kOldLog = "000003.aol";
    static constexpr auto kSnapshot = "000004.snap";
    static constexpr auto kLog = "000005.aol";

    TempDir dir;
    Path path = dir / "store";
    Path copy = dir / "copy";
    Files sound;
    std::vector<DataSet> states;
    std::vector<size_t> offsets;
};

TEST_F(Repair, AFlipInAnyByteCostsNothingOrOnlyTheRecordsFromThereOn) {
    for (const auto& [name, bytes] : sound) {
        for (size_t offset = 0; offset < bytes.size(); ++offset) {
            const auto env = std::make_shared<persistence::SimulatedMachine>(1)->start_process();
            env->working_directory().create_directory("/in");
            for (const auto& [file, contents] : flipped(name, offset))
                env->open("/in/" + file, OpenMode::create)->write(0, contents);
            const persistence::RepairResult result = repair_store(*env, {"/in", "/out"});
            engine::Engine engine({}, 1);
            ASSERT_EQ(recover(*env, "/out", {.engine = &engine}).status(), persistence::Status::ok);

            const bool is_in_a_record = name == kLog && offset >= 64 && offset < bytes.size() - 20;
            const size_t kept =
                is_in_a_record ? std::ranges::upper_bound(offsets, offset) - offsets.begin() - 1
                               : 5;
            ASSERT_EQ(difference(data_of(engine.keyspace()), states[kept]), "")
                << name << " at " << offset;
            ASSERT_EQ(result.seq, 12 + kept);
            if (name != kLog || is_in_a_record)
                ASSERT_EQ(result.losses.any(), is_in_a_record) << name << " at " << offset;
        }
    }
}

TEST_F(Repair, ALostManifestOrSnapshotCostsNothing) {
    for (const Argv& lost : {Argv{"MANIFEST"}, Argv{kSnapshot}, Argv{"MANIFEST", kSnapshot},
                             Argv{kOldSnapshot, kOldLog}}) {
        Files files = sound;
        for (const std::string& name : lost) files.erase(name);
        EXPECT_THAT(repair(files), HasSubstr("Nothing was lost"));
        EXPECT_EQ(data_of(copy), states.back());
    }
}

TEST_F(Repair, KeepsThePrefixAndWithSalvageTheRestToo) {
    const Files files = flipped(kLog, offsets[2] - 1);
    EXPECT_THAT(repair(files), AllOf(HasSubstr("Lost: sequence numbers 14 to 17\n"),
                                     HasSubstr("--salvage would keep")));
    EXPECT_EQ(data_of(copy), states[1]);

    const std::string report = repair(files, "", {"--salvage"});
    EXPECT_THAT(report, AllOf(HasSubstr("Lost: sequence number 14\n"), HasSubstr("key \"victim\""),
                              HasSubstr("key \"a\"")));
    EXPECT_THAT(report, Not(HasSubstr("key \"b\""))) << "it was wholly replaced after the gap";
    DataSet expected = states.back();
    expected.erase("0/victim");
    EXPECT_EQ(data_of(copy), expected);
}

TEST_F(Repair, ALogThatIsMissingOrCutIsReportedAsLost) {
    Files files = sound;
    files[kLog].resize(offsets[3]);
    EXPECT_THAT(repair(files), HasSubstr("Lost: sequence number 16 and any after it"));
    files.erase(kLog);
    EXPECT_THAT(repair(files), HasSubstr("Lost: sequence number 13 and any after it"));
    EXPECT_EQ(data_of(copy), states[0]);
}

TEST_F(Repair, NeverSaysNothingWasLostWhenALogMayHaveBeenWipedOut) {
    Database db = Database::open(path);
    run_all(db, {"SAVE", "SET acknowledged 1"});
    const Files crashed = files_in(path);
    db.close();
    for (const std::string& remains : {std::string(), std::string(5000, '\0')}) {
        Files files = crashed;
        files.at("000007.aol") = remains;
        EXPECT_THAT(repair(files), HasSubstr("Lost: sequence number 18 and any after it"));
        files.erase("MANIFEST");
        EXPECT_THAT(repair(files), HasSubstr("Lost: sequence number 18 and any after it"));
        files.erase("000007.aol");
        EXPECT_THAT(repair(files), HasSubstr("Lost: sequence number 18 and any after it"));
    }
}

TEST_F(Repair, NeverTakesAStoreMadeFromABackupToHaveStartedEmpty) {
    Database memory = Database::open_in_memory();
    memory.set("a", "1");
    memory.backup(dir / "backup");
    Database::open(dir / "backup").snapshot();
    write_file(dir / "backup/000003.snap", "");
    EXPECT_EQ(kvcheck({"repair", dir / "backup", "--into", copy}).status, 1);
}

TEST_F(Repair, FollowsADoubtIntoAnotherDatabase) {
    Database db = Database::open(path);
    run_all(db, {"SET a lost", "COPY a copied DB 1"});
    db.close();
    const size_t offset = sound[kLog].size();
    sound = files_in(path);
    EXPECT_THAT(repair(flipped(kLog, offset), "", {"--salvage"}), HasSubstr("db 1 key \"copied\""));
}

TEST_F(Repair, SalvagesADamagedSnapshotThatTheLogsCannotRebuild) {
    Random random(1);
    Database db = Database::open(path, {.sync = SyncMode::no});
    for (int i = 0; i < 3000; ++i) db.set(std::to_string(i), random_bytes(random, 1000));
    db.snapshot();
    db.close();
    sound = files_in(path);
    Files files = flipped("000006.snap", 5000);
    files.erase(kLog);
    repair(files, "", {"--salvage"});
    EXPECT_GT(data_of(copy).size(), 1900U);
    EXPECT_TRUE(std::ranges::includes(data_of(copy), states[0]));
}

TEST_F(Repair, ALoneLogComesBackAsALog) {
    EXPECT_THAT(repair(flipped(kLog, offsets[1]), kLog), HasSubstr("sound log with 1 record,"));
    EXPECT_THAT(repair(flipped(kLog, offsets[1]), kLog, {"--salvage"}),
                HasSubstr("sound log with 4 records"));
    EXPECT_THAT(repair({{"alone", flipped(kLog, 49)[kLog]}}, "alone"),
                HasSubstr("5 records, as of sequence number 17"));
}

TEST_F(Repair, SalvagesTheSoundBlocksOfASnapshotAndNamesWhatIsIncomplete) {
    fs::remove_all(path);
    Random random(1);
    {
        Database db = Database::open(path, {.sync = SyncMode::no, .keep_generations = 1});
        for (int i = 0; i < 3000; ++i) {
            db.set(std::to_string(i), random_bytes(random, 1000));
            db.rpush("list", random_bytes(random, 1000));
        }
        run_all(db, {"SAVE", "INCR later"});
    }
    sound = files_in(path);
    const DataSet whole = data_of(path);
    const size_t size = sound["000002.snap"].size();

    put_files(path, flipped("000002.snap", size / 2));
    const Outcome declined = kvcheck({"repair", path, "--into", copy});
    EXPECT_EQ(declined.status, 1);
    EXPECT_THAT(declined.errors, HasSubstr("--salvage"));
    EXPECT_FALSE(fs::exists(copy));

    std::set<bool> list_was_hit;
    for (size_t offset = size / 12; offset < size; offset += size / 6) {
        const std::string report = repair(flipped("000002.snap", offset), "", {"--salvage"});
        DataSet salvaged = data_of(copy);
        const bool is_list_whole = salvaged.at("0/list") == whole.at("0/list");
        list_was_hit.insert(!is_list_whole);
        EXPECT_EQ(report.find("key \"list\"") == std::string::npos, is_list_whole);
        EXPECT_THAT(report, HasSubstr(is_list_whole ? fmt::format("Lost: {} keys",
                                                                  whole.size() - salvaged.size())
                                                    : "key \"later\""));
        salvaged.erase("0/list");
        EXPECT_TRUE(std::ranges::includes(whole, salvaged));
        EXPECT_GT(salvaged.size(), 1900U);
    }
    EXPECT_EQ(list_was_hit.size(), 2U);
    EXPECT_THAT(repair(flipped("000002.snap", size * 2 / 3), "000002.snap"),
                AllOf(HasSubstr("Lost: "), Not(HasSubstr("incomplete"))));
    EXPECT_THAT(repair(flipped("000002.snap", size - 40), "000002.snap"),
                HasSubstr("Nothing was lost"));
}

TEST_F(Repair, DeclinesALaterVersionAndAnOutputThatHoldsData) {
    write_file(dir / "taken", "mine");
    EXPECT_EQ(kvcheck({"repair", path, "--into", path}).status, 2);
    EXPECT_EQ(kvcheck({"repair", path / kLog, "--into", dir / "taken"}).status, 2);
    EXPECT_EQ(read_file(dir / "taken"), "mine");
    sound[kSnapshot][8] = format::kFormatVersion + 1;
    format::store(&sound[kSnapshot][56], format::xxh3(sound[kSnapshot].substr(0, 56), 0));
    put_files(path, sound);
    for (const Path& input : {path, path / kSnapshot})
        EXPECT_EQ(kvcheck({"repair", input, "--into", copy}).status, 3);
    EXPECT_FALSE(fs::exists(copy));
}

TEST_F(Repair, NeedsNoStandardInput) {
    const auto outcome = harness::run({"sh", "-c", R"("$0" repair "$1" --into "$2" <&-)",
                                       harness::program("kvcheck"), path, copy});
    EXPECT_EQ(outcome.status, 0);
    EXPECT_EQ(data_of(copy), states.back());
}

TEST_F(Repair, CanBeRehearsedWithKvcrashDamage) {
    for (int seed = 0; seed < 12; ++seed) {
        const Path broken = dir / fmt::format("broken{}", seed);
        ASSERT_EQ(harness::run({harness::program("kvcrash"), "damage", path, "--into", broken,
                                "--seed", std::to_string(seed)})
                      .status,
                  0);
        EXPECT_EQ(kvcheck({broken}).status, 1) << seed;
        fs::remove_all(copy);
        ASSERT_EQ(kvcheck({"repair", broken, "--into", copy}).status, 0) << seed;
        EXPECT_THAT(states, testing::Contains(data_of(copy))) << seed;
    }
    EXPECT_TRUE(files_in(path) == sound);
    EXPECT_EQ(harness::run({harness::program("kvcrash"), "damage", path, "--into", path}).status,
              2);
}

}  // namespace
}  // namespace larder::test
