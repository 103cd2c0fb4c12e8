// The stores in tests/released were written by earlier releases, and must open whole for good.
#include <set>

#include "engine/commands/command_table.h"
#include "format/files/file_header.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/kvcheck.h"
#include "tests/support/releases.h"

namespace larder::test {
namespace {

constexpr const char* kReleased = LARDER_SOURCE_DIR "/tests/released";

Argv releases() {
    Argv names;
    for (const auto& entry : std::filesystem::directory_iterator(kReleased)) {
        if (entry.is_directory()) names.push_back(entry.path().filename());
    }
    std::ranges::sort(names);
    return names;
}

std::multiset<std::string> encodings_in(const std::string& dump) {
    std::multiset<std::string> encodings;
    for (const Json& key : json_lines(dump))
        encodings.insert(Json({key["db"], key["key"], key["encoding"]}).dump());
    return encodings;
}

class ReleasedStore : public testing::TestWithParam<std::string> {
protected:
    void SetUp() override { put_files(store, files_in(frozen / "store")); }

    static Release reference() {
        return GetParam() == "1.0" ? Release::redis_7_0 : Release::redis_8_8;
    }

    // What a real Redis makes of the commands that wrote the store.
    DataSet expected() const {
        harness::RedisServer redis(dir.path(), {"--databases", "20"}, reference());
        std::istringstream lines(read_file(frozen / "commands.txt"));
        for (std::string line; std::getline(lines, line);)
            EXPECT_NE(redis.command(format::split_typed_line(line)).type, Reply::Type::error);
        return data_of(redis.client(), 20);
    }

    Path frozen = Path(kReleased) / GetParam();
    TempDir dir;
    Path store = dir / "store";
};

INSTANTIATE_TEST_SUITE_P(Releases, ReleasedStore, testing::ValuesIn(releases()));

TEST_P(ReleasedStore, OpensWholeAndGoesOn) {
    SKIP_WITHOUT(reference());
    const DataSet data = expected();
    ASSERT_GT(data.size(), 50U);
    EXPECT_EQ(difference(data_of(store), data), "");

    Database db = Database::open(store);
    EXPECT_EQ(db.torn_tail().value().bytes, 50U);
    db.set("passing", "through");
    db.del("passing");
    EXPECT_EQ(difference(data_of(store), data), "");
    db.xadd("stream", {{"f", "v"}}, "1-1");
    const DataSet more = data_of(store);
    EXPECT_EQ(more.size(), data.size() + 1);
    db.snapshot();
    if (GetParam() != "1.0") {
        EXPECT_EQ(ask(db, "FCALL saved 0") + ask(db, "FCALL logged 0"), R"("saved""logged")");
        EXPECT_EQ(db.command({"FUNCTION", "LIST"}).elements.size(), 2U);
    }
    db.close();
    EXPECT_EQ(difference(data_of(store), more), "");
    EXPECT_EQ(kvcheck({store}).status, 0);
}

TEST_P(ReleasedStore, KvcheckSaysWhatItSaidThen) {
    const std::string dump = kvcheck({"dump", store}).output;
    const std::string dump_then = read_file(frozen / "dump.jsonl");
    EXPECT_EQ(keys_in(dump), keys_in(dump_then));
    EXPECT_EQ(encodings_in(dump), encodings_in(dump_then));
    EXPECT_TRUE(keys_in(dump).contains("0/expired"));

    const Json verdict = Json::parse(kvcheck({"verify", store, "--json"}).output);
    const Json verdict_then = Json::parse(read_file(frozen / "verify.json"));
    for (const char* field : {"status", "kind", "keys", "seq"})
        EXPECT_EQ(verdict.at(field), verdict_then.at(field));
}

TEST_P(ReleasedStore, ItsEarlierGenerationStandsInForALostSnapshot) {
    SKIP_WITHOUT(reference());
    Argv snapshots = names_in(store);
    std::erase_if(snapshots, [](const std::string& name) { return !name.ends_with(".snap"); });
    ASSERT_EQ(snapshots.size(), 2U);
    std::filesystem::remove(store / snapshots[1]);
    ASSERT_EQ(kvcheck({"repair", store, "--into", dir / "repaired"}).status, 0);
    EXPECT_EQ(difference(data_of(dir / "repaired"), expected()), "");
}

TEST(ReleasedStores, CoverTheFormatVersionAndEveryCommandThatALogCanHold) {
    std::set<uint64_t> versions;
    std::set<std::string> names;
    for (const std::string& release : releases()) {
        const Path store = Path(kReleased) / release / "store";
        versions.insert(format::load<uint64_t>(&read_file(store / "MANIFEST").at(8)));
        for (const Json& record : json_lines(kvcheck({"log", store, "--json"}).output)) {
            for (const Json& command : record["commands"]) {
                const std::string name = command[0];
                names.insert(name == "XGROUP" || name == "FUNCTION"
                                 ? name + "|" + command[1].get<std::string>()
                                 : name);
            }
        }
    }
    EXPECT_THAT(versions, testing::Contains(format::kFormatVersion));
    // Clients cannot see these two.
    std::set<std::string> loggable = {"XDELIVER", "XFORGET"};
    for (const engine::Command& command : engine::all_commands()) {
        if (command.has(engine::kLogged)) loggable.emplace(command.name);
    }
    EXPECT_EQ(names, loggable);
}

}  // namespace
}  // namespace larder::test
