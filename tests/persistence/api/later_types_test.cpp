// Streams, arrays, field expiries, HyperLogLogs and places, in a store with real files.
#include <future>

#include "tests/support/kvcheck.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;
using Entries = std::vector<larder::StreamEntry>;

class LaterTypes : public testing::Test {
protected:
    // Starts the command on a thread of its own, and returns once that waits.
    std::future<std::string> wait_in(const char* line) {
        const size_t before = db.statistics().blocked_commands;
        auto reply = std::async(std::launch::async, [this, line] { return ask(db, line); });
        wait_until([&] { return db.statistics().blocked_commands > before; });
        return reply;
    }

    TempDir dir;
    Database db = Database::open(dir.path(), {.sync = SyncMode::no});
};

TEST_F(LaterTypes, StreamsHaveTypedMethods) {
    EXPECT_TRUE(db.xgroup_create("s", "g"));
    EXPECT_FALSE(db.xgroup_create("s", "g"));
    const larder::StreamEntry first = {db.xadd("s", {{"a", "1"}, {"b", "2"}}, "5-1"),
                                       {{"a", "1"}, {"b", "2"}}};
    const larder::StreamEntry second = {db.xadd("s", {{"c", "3"}}), {{"c", "3"}}};
    EXPECT_EQ(db.xrange("s"), Entries({first, second}));
    EXPECT_EQ(db.xrevrange("s", "+", "-", 1), Entries({second}));
    EXPECT_EQ(db.xread("s", "5-1"), Entries({second}));
    EXPECT_EQ(db.xread("s", "$", 0, 1ms), Entries());
    EXPECT_EQ(db.xreadgroup("s", "g", "ada", 1), Entries({first}));
    EXPECT_EQ(db.xautoclaim("s", "g", "bob", 0ms), std::pair(std::string("0-0"), Entries({first})));
    const PendingEntry pending = db.xpending("s", "g").at(0);
    EXPECT_EQ(std::tuple(pending.id, pending.consumer, pending.deliveries),
              std::tuple("5-1", "bob", 2));
    EXPECT_LT(pending.idle.value(), 1min);
    EXPECT_EQ(db.xack("s", "g", {"5-1", "6-1"}), 1);
    EXPECT_EQ(db.xdel("s", second.id), 1);
    EXPECT_EQ(db.xtrim("s", 0), 1);
    EXPECT_EQ(db.xlen("s"), 0);
    EXPECT_EQ(db.type("s"), "stream");
}

TEST_F(LaterTypes, TheOthersHaveTypedMethods) {
    db.hsetex("h", "f", "v", 1h);
    EXPECT_GT(db.httl("h", "f").value(), 59min);
    EXPECT_TRUE(db.hpersist("h", "f"));
    EXPECT_EQ(db.httl("h", "f"), std::nullopt);
    EXPECT_FALSE(db.hexpire("h", "other", 1h));
    EXPECT_TRUE(db.hexpire("h", "f", -1s));
    EXPECT_FALSE(db.exists("h"));

    constexpr uint64_t kLast = UINT64_MAX - 1;
    EXPECT_EQ(db.arinsert("a", {"x", "y"}), 1U);
    EXPECT_EQ(db.arring("a", 2, "z"), 0U);
    EXPECT_TRUE(db.arset("a", kLast, "far"));
    EXPECT_TRUE(db.ardel("a", 1));
    EXPECT_EQ(db.arget("a", 1), std::nullopt);
    EXPECT_EQ(db.arlen("a"), UINT64_MAX);
    EXPECT_EQ(db.arcount("a"), 2);
    EXPECT_THAT(db.arscan("a", kLast, 0),
                ElementsAre(testing::Pair(kLast, "far"), testing::Pair(0U, "z")));

    EXPECT_TRUE(db.pfadd("p", {"a", "b"}));
    db.pfadd("q", {"b", "c"});
    db.pfmerge("both", {"p", "q"});
    EXPECT_EQ(db.pfcount("both"), 3);

    EXPECT_TRUE(db.geoadd("g", "Palermo", {13.361389, 38.115556}));
    db.geoadd("g", "Catania", {15.087269, 37.502669});
    EXPECT_NEAR(db.geopos("g", "Palermo").value().latitude, 38.115556, 1e-5);
    EXPECT_FALSE(db.geopos("g", "Rome"));
    EXPECT_EQ(db.geodist("g", "Palermo", "Catania"), 166274.1516);
    EXPECT_THAT(db.geosearch("g", {15, 37}, 100'000),
                ElementsAre(testing::Pair("Catania", 56441.2579)));
}

TEST_F(LaterTypes, OneEntryWakesEveryReaderButOneConsumerOfEachGroup) {
    db.xgroup_create("s", "g");
    auto reader = wait_in("XREAD BLOCK 0 STREAMS other s $ $");
    auto first = wait_in("XREADGROUP GROUP g ada BLOCK 0 STREAMS s >");
    auto second = wait_in("XREADGROUP GROUP g bob BLOCK 0 STREAMS s >");
    db.xadd("s", {{"f", "v"}}, "1-1");
    EXPECT_EQ(reader.get(), R"([["s", [["1-1", ["f", "v"]]]]])");
    EXPECT_EQ(first.get(), R"([["s", [["1-1", ["f", "v"]]]]])");
    EXPECT_EQ(db.statistics().blocked_commands, 1U);
    db.xadd("s", {{"f", "w"}}, "2-1");
    EXPECT_THAT(second.get(), HasSubstr("2-1"));
    EXPECT_THAT(data_of(dir.path()).at("0/s"), HasSubstr(R"("1-1"="ada"x1 "2-1"="bob"x1)"));
}

TEST_F(LaterTypes, AWaitingConsumerLearnsThatItsGroupHasGone) {
    for (const char* line : {"XGROUP DESTROY s g", "DEL s", "FLUSHALL", "SWAPDB 0 1", "RENAME s t",
                             "PEXPIRE s 1", "SET s text"}) {
        db.xgroup_create("s", "g");
        auto consumer = wait_in("XREADGROUP GROUP g c BLOCK 50000 STREAMS s >");
        ask(db, line);
        EXPECT_THAT(consumer.get(),
                    StartsWith(Bytes(line).starts_with("SET") ? "-WRONGTYPE" : "-NOGROUP"))
            << line;
    }
}

TEST_F(LaterTypes, AWaitingConsumerClaimsWhatIsGivenBackOrLeftIdle) {
    run_all(db, {"XADD s 1-1 f v", "XGROUP CREATE s g 0", "XREADGROUP GROUP g ada STREAMS s >"});
    auto patient = wait_in("XREADGROUP GROUP g bob BLOCK 50000 CLAIM 100000 STREAMS s >");
    ask(db, "XNACK s g FAIL IDS 1 1-1");
    EXPECT_THAT(patient.get(), HasSubstr("1-1"));
    EXPECT_THAT(ask(db, "XREADGROUP GROUP g eve BLOCK 50000 CLAIM 300 STREAMS s >"),
                HasSubstr("1-1"));
}

TEST_F(LaterTypes, ExpiredFieldsAreReclaimedWithNoCommand) {
    for (int i = 0; i < 5000; ++i) db.hsetex("h", std::to_string(i), "v", 20ms);
    db.hset("h", "stays", "v");
    db.rename("h", "renamed");
    wait_until([&] {
        return kvcheck({"dump", dir.path(), "--format", "csv"}).output.find("hashtable,1,") !=
               std::string::npos;
    });
}

TEST_F(LaterTypes, ACountIsCachedDurablyAndAReaderGoesWithout) {
    db.pfadd("p", {"a", "b"});
    EXPECT_EQ(Database::open(dir.path(), {.read_only = true}).pfcount("p"), 2);
    EXPECT_EQ(db.pfcount("p"), 2);
    EXPECT_EQ(db.get("p").value().substr(8, 8), std::string("\2\0\0\0\0\0\0\0", 8));
    EXPECT_EQ(Database::open(dir.path(), {.read_only = true}).get("p"), db.get("p"));
    db.pfadd("p", "c");
    db.append("p", "more");
    EXPECT_EQ(ask(db, "PFCOUNT p"), "-INVALIDOBJ Corrupted HLL object detected");
}

TEST_F(LaterTypes, TheStoreRemembersHowManyDatabasesItHas) {
    EXPECT_THAT(ask(db, "SELECT 16"), HasSubstr("out of range"));
    db.close();
    db = Database::open(dir.path(), {.databases = 1000});
    run_all(db, {"SELECT 999", "SET logged 1", "SAVE", "SET saved 1", "MOVE saved 300"});
    db.close();
    EXPECT_THAT(thrown_by([&] { Database::open(dir.path(), {.databases = 999}); }).what(),
                HasSubstr("database 999"));
    db = Database::open(dir.path());
    run_all(db, {"SELECT 300", "RENAME saved here", "SELECT 999", "DEL logged"});
    EXPECT_THAT(ask(db, "SELECT 1000"), HasSubstr("out of range"));
    EXPECT_THAT(names_of(dump_of(dir.path())), ElementsAre("300/here"));
}

}  // namespace
}  // namespace larder::test
