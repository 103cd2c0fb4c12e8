// Several inputs as one, and databases under other numbers.
#include <fmt/core.h>

#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"

namespace larder::test {
namespace {

namespace fs = std::filesystem;

class Merging : public testing::Test {
protected:
    void SetUp() override {
        Database a = Database::open(dir / "a", {.sync = SyncMode::no});
        run_all(a, {"SET only-a a", "SET both a", "SELECT 3", "SET both a3", "SET only-3 a3"});
        Database b = Database::open(dir / "b", {.sync = SyncMode::no});
        run_all(b, {"SET only-b b", "SET both b"});
        ASSERT_EQ(shell(dir.path(), "kvcheck export a --to a.rdb").status, 0);
    }

    // What replay and export both make, as "db/key=value", or else their message.
    std::string merged(const std::string& arguments) {
        std::array<std::string, 2> results;
        for (const int i : {0, 1}) {
            const Outcome outcome =
                shell(dir.path(), fmt::format("kvcheck {} {} out", i == 0 ? "replay" : "export",
                                              arguments + (i == 0 ? " --into" : " --to")));
            EXPECT_EQ(fs::exists(dir / "out"), outcome.status == 0);
            if (outcome.status != 0)
                results[i] = fmt::format("{} {}", outcome.status, outcome.errors);
            for (const auto& [name, key] : dump_of(dir / "out"))
                results[i] += name + "=" + key[2].get<std::string>() + " ";
            fs::remove_all(dir / "out");
        }
        EXPECT_EQ(results[0], results[1]);
        return results[0];
    }

    TempDir dir;
};

TEST_F(Merging, AKeyThatComesTwiceIsRefusedUnlessItIsSaidWhichToKeep) {
    EXPECT_THAT(merged("a.rdb b"),
                StartsWith(R"(2 kvcheck: db 0 key "both" comes a second time, in b;)"));
    EXPECT_EQ(merged("a.rdb b --exclude both"), "0/only-a=a 0/only-b=b 3/only-3=a3 ");
    EXPECT_EQ(merged("a.rdb b --key both --on-conflict first"), "0/both=a 3/both=a3 ");
    EXPECT_EQ(merged("a.rdb b --key both --on-conflict last"), "0/both=b 3/both=a3 ");
    EXPECT_EQ(merged("b a b a.rdb --db 0 --on-conflict last"), "0/both=a 0/only-a=a 0/only-b=b ");
}

TEST_F(Merging, DatabasesMove) {
    EXPECT_EQ(merged("a --db 3 --map-db 3:0"), "0/both=a3 0/only-3=a3 ");
    EXPECT_EQ(merged("a --key both --map-db 3:0 --map-db 0:3"), "0/both=a3 3/both=a ");
    EXPECT_EQ(merged("a --key both --map-db '0:40, 3:1'"), "1/both=a3 40/both=a ");
    EXPECT_THAT(merged("a --map-db 3:0"), HasSubstr("comes a second time"));
    EXPECT_EQ(merged("a.rdb --map-db 3:0 --on-conflict first"), "0/both=a 0/only-3=a3 0/only-a=a ");
    EXPECT_EQ(merged("<(cat a.rdb) --map-db 3:0 --on-conflict last"),
              "0/both=a3 0/only-3=a3 0/only-a=a ");
    EXPECT_EQ(merged("b a --key both --map-db 0:3 --on-conflict last"), "3/both=a3 ");
    for (const char* wrong : {"3", "3:x", "3:0,3:1", "1:-1", "3:0,"})
        EXPECT_THAT(merged(fmt::format("a --map-db {}", wrong)), StartsWith("2 kvcheck: --map-db"));
}

TEST_F(Merging, OneDamagedInputLeavesNoOutput) {
    EXPECT_THAT(merged("b <(head -c -3 a.rdb) --exclude both"), StartsWith("1 "));
    EXPECT_THAT(merged("a b --until-seq 1"), HasSubstr("its own sequence numbers"));
}

TEST_F(Merging, TheShardsOfAClusterShareTheirFunctions) {
    for (const char* name : {"x", "y", "z"}) {
        write_file(
            dir / name,
            rdb_file("\xF5" +
                     rdb_string(fmt::format("#!lua name=lib\n{}", *name == 'z' ? "new" : "old")) +
                     rdb_key(0, name, rdb_string("v"))));
    }
    const auto run = [&](const std::string& arguments) {
        return shell(dir.path(), "rm -f out; kvcheck export --for redis-7.0 --to out " + arguments +
                                     "; kvcheck dump out --format resp");
    };
    EXPECT_THAT(run("x y").output, AllOf(HasSubstr("with 2 keys"), HasSubstr("lib\nold")));
    EXPECT_THAT(run("x y z").errors,
                HasSubstr(R"(function library "lib" comes a second time, in z)"));
    EXPECT_THAT(run("x y z --on-conflict last").output, HasSubstr("lib\nnew"));
}

}  // namespace
}  // namespace larder::test
