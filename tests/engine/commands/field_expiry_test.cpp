#include <fmt/core.h>

#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

class FieldExpiry : public testing::Test {
protected:
    void SetUp() override {
        db("HSET h stays 1 goes 2");
        db("HPEXPIRE h 100 FIELDS 1 goes");
    }

    TestEngine db;
};

TEST_F(FieldExpiry, IsLoggedAsAnAbsoluteTime) {
    EXPECT_EQ(db.logged(), "HPEXPIREAT h 1000100 FIELDS 1 goes");
    db("HSETEX h FNX EX 5 FIELDS 1 new 3");
    EXPECT_EQ(db.logged(), "HSETEX h PXAT 1005000 FIELDS 1 new 3");
    db("HINCRBYFLOAT h new 0.5");
    EXPECT_EQ(db.logged(), "HSETEX h KEEPTTL FIELDS 1 new 3.5");
    db("HGETEX h PX 0 FIELDS 2 new missing");
    EXPECT_EQ(db.logged(), "HDEL h new");
}

TEST_F(FieldExpiry, HidesTheFieldFromEveryRead) {
    db("RPUSH l h");
    db.advance_clock(100);
    EXPECT_EQ(db("HGET h goes"), R"("2")");
    db.advance_clock(1);
    for (const char* line :
         {"HGETALL h", "HKEYS h", "HSCAN h 0", "HRANDFIELD h -50", "HRANDFIELD h 2"})
        EXPECT_THAT(db(line), AllOf(HasSubstr("stays"), Not(HasSubstr("goes")))) << line;
    EXPECT_EQ(db("HLEN h"), "1");
    EXPECT_EQ(db("HVALS h"), R"(["1"])");
    EXPECT_EQ(db("HEXISTS h goes"), "0");
    EXPECT_EQ(db("HTTL h FIELDS 2 goes stays"), "[-2, -1]");
    EXPECT_EQ(db("SORT l BY nosort GET *->goes"), "[nil]");
}

TEST_F(FieldExpiry, LetsAWriteStartAfreshAndLogsWhy) {
    db.advance_clock(101);
    EXPECT_EQ(db("HINCRBY h goes 5"), "5");
    EXPECT_EQ(db.logged(), "HDEL h goes; HINCRBY h goes 5");
    EXPECT_EQ(db("HTTL h FIELDS 1 goes"), "[-1]");
}

TEST_F(FieldExpiry, TakesTheKeyWithItsLastField) {
    db("HDEL h stays");
    db.advance_clock(101);
    EXPECT_EQ(db("KEYS *"), "[]");
    EXPECT_EQ(db("SADD h member"), "1");
    EXPECT_EQ(db.logged(), "DEL h; SADD h member");
}

TEST_F(FieldExpiry, BreaksAWatch) {
    db("WATCH h");
    db.advance_clock(101);
    db("MULTI");
    EXPECT_EQ(db("EXEC"), "nil");
}

TEST_F(FieldExpiry, CostsNothingOnceNoFieldHasOne) {
    TestEngine plain;
    for (TestEngine* each : {&db, &plain}) {
        (*each)("DEL h");
        for (int i = 0; i < 1000; ++i) (*each)(fmt::format("HSET h {} v", i));
    }
    db("HEXPIRE h 5 FIELDS 2 1 2");
    EXPECT_GT(db.engine().keyspace().memory_used(), plain.engine().keyspace().memory_used());
    db("HPERSIST h FIELDS 2 1 2");
    EXPECT_EQ(db.engine().keyspace().memory_used(), plain.engine().keyspace().memory_used());
}

}  // namespace
}  // namespace larder::test
