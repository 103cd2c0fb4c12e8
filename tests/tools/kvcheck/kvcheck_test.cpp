#include "tests/support/kvcheck.h"

#include <thread>

#include "format/base/xxh3.h"
#include "tools/common/times.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

class Kvcheck : public testing::Test {
protected:
    void SetUp() override {
        Database db = Database::open(path, {.sync = SyncMode::no});
        run_all(db, every_encoding());
        run_all(db,
                {"SAVE", "SPOP set", "MULTI", "SELECT 2", "SET gone 1 PXAT 5", "INCR n", "EXEC"});
    }

    static std::map<std::string, Json> dump(const Argv& arguments) {
        Argv argv = {"dump"};
        argv.insert(argv.end(), arguments.begin(), arguments.end());
        std::map<std::string, Json> keys;
        for (const Json& line : json_lines(kvcheck(argv).output)) keys[line["key"]] = line;
        return keys;
    }

    static void flip(const Path& file, size_t offset) {
        std::string bytes = read_file(file);
        bytes.at(offset) ^= 1;
        write_file(file, bytes);
    }

    TempDir dir;
    Path path = dir / "store";
    Path first_log = path / "000001.aol";
    Path snapshot = path / "000002.snap";
    Path log = path / "000003.aol";
    Path copy = dir / "copy";
};

TEST_F(Kvcheck, VerifiesEachKindByItsContentAndChangesNothing) {
    const Files before = files_in(path);
    fs::copy(snapshot, dir / "misnamed.aol");
    for (const auto& [input, kind, keys] :
         std::vector<std::tuple<Path, std::string, int>>{{path, "store", 11},
                                                         {path / "MANIFEST", "store", 11},
                                                         {dir / "misnamed.aol", "snapshot", 10},
                                                         {first_log, "log", 10}}) {
        const Outcome outcome = kvcheck({"verify", "--json", input});
        const Json verdict = Json::parse(outcome.output);
        EXPECT_EQ(outcome.status, 0);
        EXPECT_EQ(verdict["status"], "ok");
        EXPECT_EQ(verdict["kind"], kind);
        EXPECT_EQ(verdict["keys"], keys);
        EXPECT_EQ(verdict["problems"], Json::array());
    }
    EXPECT_THAT(kvcheck({path}).output, AllOf(StartsWith("ok: store"), HasSubstr("11 keys")));
    EXPECT_TRUE(files_in(path) == before);
}

TEST_F(Kvcheck, WhatItCannotReadIsStatus2) {
    write_file(dir / "empty", "");
    write_file(dir / "text", "hello\n");
    for (const auto& [arguments, message] : std::vector<std::pair<Argv, std::string>>{
             {{dir / "absent"}, "does not exist"},
             {{dir / "empty"}, "is empty"},
             {{dir / "text"}, "is text, and not a snapshot"},
             {{dir.path()}, "is not a store"},
             {{"/dev/zero"}, "nothing but zeros"},
             {{"log", snapshot}, "no log records"},
             {{"verfy", path}, "not a subcommand"},
             {{"dump", path, "--db", "-1"}, "--db"},
             {{"replay", path}, "--into"},
             {{"replay", path, "--into", path}, "already holds data"},
             {{"replay", path, "--into", path / "new/"}, "is inside"},
             {{"export", path, "--to", path / "000099.aol"}, "is inside"},
             {{"stats", path, "--html", dir / "absent/.." / path.filename() / "page"}, "is inside"},
             {{"export", snapshot, "--to", path}, "is a directory"},
             {{"replay", path, "--to", copy}, "unknown option --to"},
             {{"dump", path, "--json", "--format", "csv"}, "excludes"},
             {{""}, "the path is empty"},
             {{"replay", path, "--into", copy, "--until-time", "01/02/2026"}, "ambiguous"},
             {{"replay", snapshot, "--into", copy, "--until-seq", "3"}, "only sequence number 10"},
             {{}, "subcommand"}}) {
        const Outcome outcome = kvcheck(arguments);
        EXPECT_EQ(outcome.status, 2) << message;
        EXPECT_THAT(outcome.errors, HasSubstr(message));
    }
    EXPECT_FALSE(fs::exists(copy));
}

TEST_F(Kvcheck, DumpsEveryTypeAndEncoding) {
    auto keys = dump({snapshot});
    EXPECT_EQ(keys["embstr"],
              Json::parse(R"({"db":0,"key":"embstr","type":"string","encoding":"embstr",
                                              "expires_at_ms":4102444800000,"value":"hello"})"));
    EXPECT_EQ(keys["int"]["value"], "42");
    EXPECT_EQ(keys["quicklist"]["value"].dump(), R"(["a","1","b"])");
    EXPECT_EQ(keys["intset"]["value"].dump(), R"(["1","3","70000"])");
    EXPECT_EQ(keys["set"]["value"].dump(), R"(["red"])");
    EXPECT_EQ(keys["small_hash"]["value"].dump(), R"([["name","Ada"]])");
    EXPECT_EQ(keys["small_zset"]["value"].dump(), R"([["b","-inf"],["a",1.5]])");
    EXPECT_EQ(keys["skiplist"]["value"][0][1], 0.1);
    EXPECT_EQ(keys["skiplist"]["encoding"], "skiplist");
    EXPECT_EQ(dump({first_log}), keys);
    EXPECT_FALSE(dump({path}).contains("set"));
}

TEST_F(Kvcheck, DumpsAnyBytesExactlyAndNoControlCharacter) {
    std::string ascii;
    for (int c = 0; c < 128; ++c) ascii += static_cast<char>(c);
    const std::string text = ascii + "é\xc2\x9b€";
    Database::open(path).command({"RPUSH", text, "\xff\xfe", ""});
    const std::string output = kvcheck({"dump", path}).output;
    EXPECT_EQ(output.find_first_of("\x1b\x7f\x9b"), std::string::npos);
    EXPECT_EQ(dump({path})[text]["value"].dump(), R"([{"base64":"//4="},""])");
}

TEST_F(Kvcheck, FiltersKeys) {
    using testing::Key;
    EXPECT_THAT(dump({path, "--key", "small_*", "--type", "hash"}), ElementsAre(Key("small_hash")));
    EXPECT_THAT(dump({path, "--db", "2"}), ElementsAre(Key("gone"), Key("n")));
    EXPECT_THAT(dump({path, "--db", "2", "--live"}), ElementsAre(Key("n")));
}

TEST_F(Kvcheck, ListsRecordsAcrossGenerations) {
    const std::vector<Json> records = json_lines(kvcheck({"log", "--json", path}).output);
    ASSERT_EQ(records.size(), 12U);
    Json spop = records[10];
    spop.erase("time_ms");
    EXPECT_EQ(
        spop,
        Json::parse(
            R"({"seq":11,"file":"000003.aol","offset":64,"db":0,"commands":[["SREM","set","red"]]})"));
    EXPECT_EQ(records[11]["db"], 2);
    EXPECT_EQ(records[11]["commands"].size(), 2U);
    EXPECT_THAT(kvcheck({"log", log}).output, HasSubstr("SREM set red\n"));
}

TEST_F(Kvcheck, ALogFromTheMiddleOfHistoryComesWithAWarning) {
    const Outcome outcome = kvcheck({"dump", log});
    EXPECT_EQ(outcome.status, 0);
    EXPECT_THAT(outcome.errors, HasSubstr("only part of the data"));
}

TEST_F(Kvcheck, ReplaysEachKindIntoAStoreThatTakesWrites) {
    for (const auto& [input, key_count] :
         std::map<Path, size_t>{{path, 10}, {snapshot, 10}, {first_log, 10}}) {
        ASSERT_EQ(kvcheck({"replay", input, "--into", copy}).status, 0);
        EXPECT_EQ(dump({copy}), dump({input}));
        Database::open(copy).command({"SET", "new", "1"});
        EXPECT_EQ(data_of(copy).size(), key_count + 1);
        fs::remove_all(copy);
    }
}

TEST_F(Kvcheck, ReplaysUpToASequenceNumberOrATime) {
    ASSERT_EQ(kvcheck({"replay", path, "--into", copy, "--until-seq", "3"}).status, 0);
    EXPECT_EQ(data_of(copy).size(), 3U);

    const DataSet before_flush = data_of(path);
    const std::string time = tools::format_time(persistence::system_env().now_ms());
    std::this_thread::sleep_for(std::chrono::milliseconds(3));
    Database db = Database::open(path);
    run_all(db, {"FLUSHALL", "SAVE"});
    ASSERT_EQ(kvcheck({"replay", path, "--into", dir / "undone", "--until-time", time}).status, 0);
    EXPECT_EQ(data_of(dir / "undone"), before_flush);
    EXPECT_THAT(kvcheck({"replay", path, "--into", dir / "no", "--until-seq", "3"}).errors,
                testing::ContainsRegex("covers sequence numbers 10 \\(20.*Z\\) to 13 "));
}

TEST_F(Kvcheck, DamageIsStatus1WithItsPlaceAndTheWayOut) {
    const size_t offset = json_lines(kvcheck({"log", "--json", log}).output)[1]["offset"];
    flip(log, offset + 30);
    fs::copy(log, dir / "alone");
    for (const Path& input : {path, log, dir / "alone"}) {
        const Json verdict = Json::parse(kvcheck({input, "--json"}).output);
        EXPECT_EQ(verdict["status"], "damaged") << input;
        EXPECT_EQ(verdict["problems"][0]["offset"], offset);
        for (const char* subcommand : {"verify", "dump", "log"})
            EXPECT_EQ(kvcheck({subcommand, input}).status, 1);
    }
    EXPECT_EQ(kvcheck({"dump", path}).output, "");
    EXPECT_THAT(kvcheck({path}).output,
                AllOf(HasSubstr("whole up to sequence number 11"), HasSubstr("kvcheck repair")));
    EXPECT_EQ(kvcheck({"replay", path, "--into", copy}).status, 1);
    EXPECT_EQ(kvcheck({"replay", path, "--into", copy, "--until-seq", "11"}).status, 0);
    EXPECT_EQ(data_of(copy).size(), 9U);

    fs::remove(log);
    EXPECT_THAT(kvcheck({path}).output, HasSubstr("whole up to sequence number 10"));
    EXPECT_EQ(kvcheck({"replay", path, "--into", dir / "other", "--until-seq", "10"}).status, 0);
}

TEST_F(Kvcheck, ADamagedSnapshotLeavesNoPartialOutput) {
    for (const size_t offset : {2, 200}) {
        flip(snapshot, offset);
        EXPECT_EQ(kvcheck({snapshot}).status, 1);
        EXPECT_EQ(kvcheck({"replay", snapshot, "--into", copy}).status, 1);
        EXPECT_FALSE(fs::exists(copy));
        flip(snapshot, offset);
    }
}

TEST_F(Kvcheck, DamageToAnEarlierGenerationIsStatus1ButTheDataIsWhole) {
    flip(first_log, 100);
    const Outcome outcome = kvcheck({path});
    EXPECT_EQ(outcome.status, 1);
    EXPECT_THAT(outcome.output, HasSubstr("the current data is whole"));
    EXPECT_EQ(kvcheck({"dump", path}).status, 0);
}

TEST_F(Kvcheck, ATornTailIsStatus0AndANewerVersionStatus3) {
    write_file(log, read_file(log) + "half a record");
    EXPECT_EQ(kvcheck({path}).status, 0);
    EXPECT_EQ(Json::parse(kvcheck({"--json", path}).output)["status"], "torn_tail");

    std::string bytes = read_file(snapshot);
    bytes[8] = format::kFormatVersion + 1;
    format::store(&bytes[56], format::xxh3(bytes.substr(0, 56), 0));
    write_file(snapshot, bytes);
    EXPECT_EQ(kvcheck({snapshot}).status, 3);
    EXPECT_EQ(Json::parse(kvcheck({"--json", path}).output)["status"], "unsupported");
}

}  // namespace
}  // namespace larder::test
