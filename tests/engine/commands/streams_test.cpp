// What no comparison with a server can show: what depends on the clock, and what is logged.
#include <fmt/core.h>

#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

TEST(Streams, TakeIdsFromTheClockAndNeverGoBack) {
    TestEngine db;
    EXPECT_EQ(db("XADD s * f v"), R"("1000000-0")");
    EXPECT_EQ(db.logged(), "XADD s 1000000-0 f v");
    db.advance_clock(-5000);
    EXPECT_EQ(db("XADD s MAXLEN 1 * f v"), R"("1000000-1")");
    EXPECT_EQ(db.logged(), "XADD s 1000000-1 f v; XTRIM s MINID 1000000-1 KEEPREF");
    db("XADD s MAXLEN 0 18446744073709551615-18446744073709551615 f v");
    EXPECT_THAT(db.logged(), testing::EndsWith("XTRIM s MAXLEN 0 KEEPREF"));
    EXPECT_THAT(db("XADD s * f v"), HasSubstr("exhausted"));
}

TEST(Streams, LogDeliveriesWithTheirTimes) {
    TestEngine db;
    db("XADD s 1-1 f v");
    db("XGROUP CREATE s g 0");
    db("XREADGROUP GROUP g ada STREAMS s >");
    EXPECT_EQ(db.logged(), "XDELIVER s g 1-1 1 ada 1000000 1000000 1-1 1000000 1");
    db.advance_clock(499);
    EXPECT_EQ(db("XCLAIM s g bob 500 1-1 JUSTID"), "[]");
    EXPECT_EQ(db("XREADGROUP GROUP g bob CLAIM 500 STREAMS s >"), "nil");
    db.advance_clock(1);
    EXPECT_EQ(db("XPENDING s g IDLE 500 - + 9"), R"([["1-1", "ada", 500, 1]])");
    EXPECT_EQ(db("XREADGROUP GROUP g bob CLAIM 500 STREAMS s >"),
              R"([["s", [["1-1", ["f", "v"], 500, 1]]]])");
    EXPECT_THAT(db("XINFO CONSUMERS s g"),
                HasSubstr(R"("ada", "pending", 0, "idle", 500, "inactive", 500)"));
    for (const char* line : {"XDELIVER s g 1-1 1 ada 1 1", "XFORGET s 1"})
        EXPECT_THAT(db(line), HasSubstr("unknown command"));
    EXPECT_THAT(db("COMMAND LIST"), Not(HasSubstr("xdeliver")));
}

TEST(Streams, ForgetAProducersMessagesAfterTheirTime) {
    TestEngine db;
    const std::string first = db("XADD s IDMP p m * f v");
    db.advance_clock(99'999);
    EXPECT_EQ(db("XADD s IDMP p m * f v"), first);
    db.advance_clock(1);
    EXPECT_THAT(db("XINFO STREAM s"), HasSubstr(R"("pids-tracked", 0, "iids-tracked", 0)"));
    EXPECT_EQ(db("XADD s IDMP p m * f v"), R"("1100000-0")");
    EXPECT_EQ(db.logged(), "XFORGET s 1000000; XADD s IDMP p m 1100000-0 f v");
}

TEST(Streams, TrimWholeNodesWhenThatIsCloseEnough) {
    TestEngine db;
    for (int i = 1; i <= 1050; ++i) db(fmt::format("XADD s {} f v", i));
    EXPECT_EQ(db("XTRIM s MAXLEN ~ 900"), "100");
    EXPECT_EQ(db.logged(), "XTRIM s MINID 100-1 KEEPREF");
    EXPECT_EQ(db("XTRIM s MINID ~ 999 LIMIT 250"), "200");
    EXPECT_EQ(db("XREVRANGE s 401 - COUNT 2"), R"([["401-0", ["f", "v"]], ["400-0", ["f", "v"]]])");
}

TEST(Streams, TrimPastANodeWhoseDeletedEntryHadAHigherId) {
    TestEngine db;
    for (int i = 1; i <= 100; ++i) db(fmt::format("XADD s {} f v", i < 100 ? i : 1000));
    for (const char* line : {"XDEL s 1000", "XSETID s 1000 MAXDELETEDID 0-1", "XSETID s 99"})
        db(line);
    for (int i = 100; i <= 110; ++i) db(fmt::format("XADD s {} f v", i));
    EXPECT_EQ(db("XTRIM s MINID 109"), "108");
}

TEST(Streams, BreakAWatchOnlyWhenTheirEntriesChange) {
    TestEngine db;
    engine::Session watcher;
    const auto survives = [&](const char* line) {
        db("WATCH s", watcher);
        db(line);
        db("MULTI", watcher);
        return db("EXEC", watcher) == "[]";
    };
    EXPECT_FALSE(survives("XADD s 1-1 f v"));
    EXPECT_TRUE(survives("XGROUP CREATE s g 0"));
    EXPECT_TRUE(survives("XREADGROUP GROUP g c STREAMS s >"));
    EXPECT_FALSE(survives("XDEL s 1-1"));
}

}  // namespace
}  // namespace larder::test
