// What a comparison with Redis cannot show: encodings, fairness, the clock, and what gets logged.
#include <fmt/core.h>

#include <cmath>

#include "format/base/glob.h"
#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

TEST(Encodings, ChangeExactlyAtTheDefaultThresholds) {
    TestEngine db;
    const auto encoding = [&](const std::string& key) {
        return db.run({"OBJECT", "ENCODING", key}).string;
    };
    const auto around_limit = [&](const std::string& pattern, int limit) {
        db("DEL k");
        for (int i = 0; i < limit; ++i) db(fmt::format(fmt::runtime(pattern), i));
        const std::string before = encoding("k");
        db(fmt::format(fmt::runtime(pattern), limit));
        return before + " " + encoding("k");
    };
    EXPECT_EQ(around_limit("SADD k {}", 512), "intset hashtable");
    EXPECT_EQ(around_limit("HSET k {} v", 512), "ziplist hashtable");
    EXPECT_EQ(around_limit("ZADD k 1 {}", 128), "ziplist skiplist");
    const auto after = [&](const std::string& pattern, const std::string& word) {
        db("DEL k");
        db(fmt::format(fmt::runtime(pattern), word));
        return encoding("k");
    };
    const auto around_size = [&](const std::string& pattern, size_t size) {
        const std::string before = after(pattern, std::string(size, 'x'));
        return before + " " + after(pattern, std::string(size + 1, 'x'));
    };
    EXPECT_EQ(around_size("HSET k f {}", 64), "ziplist hashtable");
    EXPECT_EQ(around_size("HSET k {} v", 64), "ziplist hashtable");
    EXPECT_EQ(around_size("ZADD k 1 {}", 64), "ziplist skiplist");
    EXPECT_EQ(around_size("SET k {}", 44), "embstr raw");
    EXPECT_EQ(around_size("RPUSH k {}", 9000), "quicklist quicklist");
    EXPECT_EQ(after("SET k {}", "-12"), "int");
    for (const char* text : {"007", "+1", "-0", "' 1'"}) {
        EXPECT_EQ(after("SET k {}", text), "embstr");
        EXPECT_EQ(after("SADD k {}", text), "hashtable");
    }
}

struct Draw {
    Argv command;
    int set_size;
    const char* prefix;
};

class Uniformity : public testing::TestWithParam<Draw> {};

TEST_P(Uniformity, EveryMemberIsEquallyLikely) {
    const Draw& draw = GetParam();
    TestEngine db;
    for (int i = 0; i < draw.set_size; ++i) db(fmt::format("SADD s {}{}", draw.prefix, i));
    std::map<std::string, double> counts;
    double total = 0;
    double most_at_once = 1;
    while (total < 150.0 * draw.set_size) {
        const Reply reply = db.run(draw.command);
        const std::vector<Reply> drawn =
            reply.elements.empty() ? std::vector{reply} : reply.elements;
        if (!draw.command.back().starts_with('-')) most_at_once = static_cast<double>(drawn.size());
        for (const Reply& member : drawn) {
            ++counts[member.string];
            ++total;
            if (draw.command[0] == "SPOP") db.run({"SADD", "s", member.string});
        }
    }
    ASSERT_EQ(counts.size(), draw.set_size);
    const double expected = total / draw.set_size;
    const double freedom = draw.set_size - 1;
    double chi_square = 0;
    for (const auto& [member, count] : counts)
        chi_square += (count - expected) * (count - expected) / expected;
    // Draws without repeats vary less, by this factor.
    chi_square /= (draw.set_size - most_at_once) / freedom;
    EXPECT_NEAR(chi_square, freedom, 4.5 * std::sqrt(2 * freedom));
}

std::vector<Draw> all_draws() {
    std::vector<Draw> draws;
    for (const Argv& command : std::vector<Argv>{{"SPOP", "s"},
                                                 {"SPOP", "s", "7"},
                                                 {"SRANDMEMBER", "s"},
                                                 {"SRANDMEMBER", "s", "5"},
                                                 {"SRANDMEMBER", "s", "70"},
                                                 {"SRANDMEMBER", "s", "-9"}}) {
        draws.push_back({command, 100, ""});   // An intset.
        draws.push_back({command, 150, "m"});  // A hash table.
        draws.push_back({command, 196, "m"});  // One that has just begun to grow.
    }
    return draws;
}

// GoogleTest looks this name up.
void PrintTo(const Draw& draw, std::ostream* out) {  // NOLINT(readability-identifier-naming)
    *out << draw.command[0] << "_" << draw.command.back() << "_of_" << draw.set_size;
}

INSTANTIATE_TEST_SUITE_P(Draws, Uniformity, testing::ValuesIn(all_draws()));

TEST(Effects, SpopIsLoggedAsSremOfTheMembersDrawn) {
    TestEngine db;
    db("SADD s a b c d");
    const std::string one = db.run({"SPOP", "s"}).string;
    EXPECT_EQ(db.logged(), "SREM s " + one);
    const Reply rest = db.run({"SPOP", "s", "9"});
    EXPECT_EQ(db.logged(), fmt::format("SREM s {} {} {}", rest.elements[0].string,
                                       rest.elements[1].string, rest.elements[2].string));
    EXPECT_EQ(db("EXISTS s"), "0");
}

TEST(Effects, TimesAreAbsoluteAndConditionsAreGone) {
    TestEngine db;
    const auto logged = [&](const char* line) { return db(line), db.logged(); };
    EXPECT_EQ(logged("set k v nx get ex 5"), "SET k v PXAT 1005000");
    EXPECT_EQ(logged("SET k w KEEPTTL"), "SET k w PXAT 1005000");
    EXPECT_EQ(logged("EXPIRE k 9 GT"), "PEXPIREAT k 1009000");
    EXPECT_EQ(logged("EXPIRE k -1"), "DEL k");
}

TEST(Effects, WhatChangesNothingLogsNothing) {
    TestEngine db;
    for (const char* line : {"SADD s a", "ZADD z 1 m", "SET k v"}) db(line);
    const DataSet before = db.data();
    for (const char* line :
         {"SADD s a", "SREM s b", "SPOP none", "SPOP s 0", "ZADD z 1 m", "SET k w NX", "DEL none",
          "PERSIST k", "LPOP none", "SINTERSTORE none s gone", "SMOVE s s a", "INCR k",
          "ZADD z 2 m nan n", "SMOVE s k a", "GET k", "SELECT 3", "FLUSHDB"}) {
        db(line);
        EXPECT_EQ(db.logged(), "") << line;
    }
    EXPECT_EQ(db.data(), before);
}

TEST(Effects, AnExpiredKeyIsDeletedAheadOfTheWriteThatFindsIt) {
    TestEngine db;
    for (const char* line : {"SET n 10 PX 5", "SADD s a", "PEXPIRE s 5", "SET p 1 PX 5"}) db(line);
    db.advance_clock(5);
    EXPECT_EQ(db("PTTL n"), "0");
    db.advance_clock(1);
    EXPECT_EQ(db("INCR n"), "1");
    EXPECT_EQ(db.logged(), "DEL n; INCR n");
    EXPECT_EQ(db("SUNIONSTORE out s"), "0");
    EXPECT_EQ(db.logged(), "DEL s");
    EXPECT_EQ(db("PERSIST p"), "0");
    EXPECT_EQ(db("DBSIZE"), "1");
}

TEST(Effects, ATransactionIsOneRecordAcrossDatabases) {
    TestEngine db;
    for (const char* line : {"MULTI", "SET a x", "INCR a", "SELECT 2", "SET b 1", "EXEC"}) db(line);
    EXPECT_EQ(db.logged(), "SET a x; SELECT 2; SET b 1");
}

TEST(Limits, AHugeRandomReplyIsRefused) {
    TestEngine db;
    db.run({"SADD", "s", std::string(1 << 20, 'x')});
    EXPECT_THAT(db("SRANDMEMBER s -1000000000000"), HasSubstr("would pass"));
    EXPECT_THAT(db("SRANDMEMBER s -2000"), HasSubstr("would pass"));
}

TEST(Glob, MatchesAndIsNotExponential) {
    const auto glob_matches = [](Bytes pattern, Bytes text) {
        return format::Glob(pattern).matches(text);
    };
    EXPECT_TRUE(glob_matches("user:*:[a-c]?\\*", "user:1:2:bx*"));
    EXPECT_TRUE(glob_matches("**", ""));
    EXPECT_FALSE(glob_matches("[^a]", "a"));
    std::string stars;
    for (int i = 0; i < 100; ++i) stars += "a*";
    EXPECT_FALSE(glob_matches(stars + "b", std::string(5000, 'a')));
    EXPECT_FALSE(glob_matches(std::string(1'000'000, '*') + "b", std::string(5000, 'a')));
    const std::string many(1'000'000, 'a');
    EXPECT_EQ(thrown_by([&] { glob_matches("*" + many + "b", many + many); }).code(),
              ErrorCode::limit);
}

TEST(GetKeys, NamesTheKeysThatOptionsGive) {
    TestEngine db;
    EXPECT_EQ(db("COMMAND GETKEYS SORT a GET store STORE b"), R"(["a", "b"])");
    EXPECT_EQ(db("COMMAND GETKEYS GEORADIUSBYMEMBER a m 1 km STOREDIST b"), R"(["a", "b"])");
    EXPECT_EQ(db("COMMAND GETKEYS XREADGROUP GROUP streams c STREAMS a b > >"), R"(["a", "b"])");
    EXPECT_THAT(db("COMMAND INFO sort"), HasSubstr("movablekeys"));
}

TEST(Watch, OutlivesTheComingOfAKeyThatHasExpired) {
    for (const char* line : {"SWAPDB 0 1", "SWAPDB 1 0", "FLUSHALL"}) {
        TestEngine db;
        engine::Session other;
        db("SELECT 1", other);
        db("SET k v PX 5", other);
        db.advance_clock(6);
        db("WATCH k");
        db(line, other);
        db("MULTI");
        EXPECT_EQ(db("EXEC"), "[]") << line;
    }
}

TEST(MemoryCeiling, RefusesAllOfATransactionOrNoneOfIt) {
    TestEngine db;
    const auto queue = [&] {
        db.engine().set_memory_ceiling(0);
        for (const char* line :
             {"SET old 1", "MULTI", "DEL old", "SETRANGE big 100000 x", "SET new 1"})
            db(line);
    };
    queue();
    db.engine().set_memory_ceiling(1);
    EXPECT_THAT(db("EXEC"), StartsWith("-EXECABORT Transaction discarded because of: OOM"));
    EXPECT_EQ(db("KEYS *"), R"(["old"])");
    queue();
    db.engine().set_memory_ceiling(50'000);
    EXPECT_EQ(db("EXEC"), "[1, 100001, +OK]");
    EXPECT_THAT(db("SET more 1"), StartsWith("-OOM"));
}

}  // namespace
}  // namespace larder::test
