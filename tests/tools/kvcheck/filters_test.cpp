// Choosing keys, in each subcommand.
#include <fmt/core.h>

#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

class Filters : public testing::Test {
protected:
    void SetUp() override {
        Database db = Database::open(store, {.sync = SyncMode::no});
        run_all(db, {"SET user:1 x", "SET user:22 x PXAT 4102444800000",
                     "SET user:[1] x PXAT 4200000000000", "SET é x"});
        // Each is several pieces: 30,004 and 60,004 bytes.
        Argv hash = {"HSET", "hash"};
        Argv list = {"RPUSH", "list"};
        for (int i = 0; i < 3000; ++i) {
            hash.insert(hash.end(), {fmt::format("x{:04}", i), "value"});
            list.push_back(fmt::format("x{:019}", i));
        }
        db.command(hash);
        db.command(list);
        db.close();
        Database::open(dir / "empty");
        ASSERT_EQ(kvcheck({"export", store, "--to", rdb}).status, 0);
    }

    // Every subcommand must choose just these keys, and those that give values must give them
    // whole.
    void expect_keys(const Argv& filter, Argv expected) {
        SCOPED_TRACE(testing::PrintToString(filter));
        std::ranges::sort(expected);
        const auto run = [&](Argv arguments) {
            arguments.insert(arguments.end(), filter.begin(), filter.end());
            return kvcheck(arguments).output;
        };
        const auto names = [](const std::string& lines, const char* place = "/key") {
            Argv found;
            for (const Json& line : json_lines(lines))
                found.push_back(line[Json::json_pointer(place)]);
            std::ranges::sort(found);
            return found;
        };
        std::map<std::string, Json> wanted = dump_of(store);
        std::erase_if(wanted, [&](const auto& key) {
            return std::ranges::count(expected, key.first.substr(2)) == 0;
        });
        EXPECT_EQ(names(run({"log", store, "--json"}), "/commands/0/1"), expected);
        for (const Path& source : {store, rdb}) {
            const TempDir out;
            EXPECT_TRUE(keys_in(run({"dump", source})) == wanted);
            EXPECT_EQ(names(run({"grep", "x", source, "--json"})), expected);
            EXPECT_EQ(names(run({"diff", dir / "empty", source, "--json"})), expected);
            EXPECT_EQ(Json::parse(run({"stats", source, "--json"}))["keys"], expected.size());
            run({"replay", source, "--into", out / "store"});
            run({"export", source, "--to", out / "rdb"});
            EXPECT_TRUE(dump_of(out / "store") == wanted && dump_of(out / "rdb") == wanted);
        }
    }

    TempDir dir;
    Path store = dir / "store";
    Path rdb = dir / "dump.rdb";
};

TEST_F(Filters, ByName) {
    expect_keys({"--key", "user:?", "--key", "l*"}, {"user:1", "list"});
    expect_keys({"--exact-key", "user:[1]", "--exact-key", "h*", "--key", "list"},
                {"user:[1]", "list"});
    expect_keys({"--regex", R"(:\d+$)", "--regex", "^.$"}, {"user:1", "user:22", "é"});
    expect_keys({"--exclude", "user:*", "--exclude", "list"}, {"hash", "é"});
    expect_keys({"--regex", "user", "--exclude", "*2"}, {"user:1", "user:[1]"});
}

TEST_F(Filters, BySize) {
    expect_keys({"--min-bytes", "30004"}, {"hash", "list"});
    expect_keys({"--min-bytes", "30005"}, {"list"});
    expect_keys({"--min-bytes", "8", "--max-bytes", "30004"}, {"user:22", "user:[1]", "hash"});
    expect_keys({"--max-bytes", "0.1MB", "--exclude", "u*"}, {"hash", "list", "é"});
}

TEST_F(Filters, ByExpiry) {
    expect_keys({"--persistent", "--type", "string"}, {"user:1", "é"});
    expect_keys({"--expires-before", "2101-01-01"}, {"user:22"});
    expect_keys({"--expires-after", "4102444800000"}, {"user:[1]"});
    expect_keys({"--expires-after", "in 1 hour", "--persistent", "--key", "u*"},
                {"user:1", "user:22", "user:[1]"});
}

TEST_F(Filters, AKeyThatCrossesALimitHasChangedAndIsNotNew) {
    Database::open(store).command({"APPEND", "user:1", std::string(70'000, 'x')});
    const std::vector<Json> lines =
        json_lines(kvcheck({"diff", rdb, store, "--json", "--min-bytes", "64KB"}).output);
    ASSERT_EQ(lines.size(), 1U);
    EXPECT_EQ(lines[0]["change"], "changed");
}

TEST_F(Filters, ThatCannotBeMeantAreRefused) {
    for (const auto& [filter, message] : std::vector<std::pair<Argv, std::string>>{
             {{"--regex", "(a"}, "missing )"},
             {{"--min-bytes", "2k", "--max-bytes", "1k"}, "no key could match"},
             {{"--expires-after", "in 2d", "--expires-before", "in 1d"}, "no key could match"},
             {{"--min-bytes", "big"}, "10MB"}}) {
        Argv arguments = {"dump", rdb};
        arguments.insert(arguments.end(), filter.begin(), filter.end());
        const Outcome outcome = kvcheck(arguments);
        EXPECT_EQ(outcome.status, 2);
        EXPECT_THAT(outcome.errors, HasSubstr(message));
    }
    // One --key takes one pattern, so the path may follow it.
    EXPECT_THAT(names_of(keys_in(kvcheck({"dump", "--key", "user:[1]", rdb}).output)),
                ElementsAre("0/user:1"));
}

}  // namespace
}  // namespace larder::test
