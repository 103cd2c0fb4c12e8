// What the public API takes as an argument, and what it refuses to compile.
#include <cmath>

#include "tests/support/stores.h"

namespace larder::test {
namespace {

template <typename Db>
constexpr bool kTakesDoubleBraces = requires(Db db) {
    db.del({{"a", "bc"}});
}
|| requires(Db db) { db.command({{"a", "bc"}}); };
static_assert(!kTakesDoubleBraces<Database>);

template <typename Db>
constexpr bool kTakesABareZero = requires(Db db) {
    db.sadd("s", {"a", 0});
}
|| requires(Db db) { db.xread("x", 0); }
|| requires(Db db) { db.xgroup_create("x", "g", 0); }
|| requires(Db db) { db.rpush("l", {0}); }
|| requires(Db db) { db.del({"a", nullptr}); }
|| requires(Db db) { db.set("k", 0); }
|| requires(Db db) { db.set("k", 0, std::chrono::seconds(1)); }
|| requires(Db db) { db.hset("h", "f", 0); };
template <typename Db>
constexpr bool kTakesANullPointer = requires(Db db) {
    db.set("k", nullptr);
}
|| requires(Db db) { db.hset("h", 0, "v"); };
static_assert(!kTakesANullPointer<Database&>);
static_assert(!kTakesABareZero<Database&> && !kTakesABareZero<Transaction&>);

template <typename Word>
constexpr bool kIsACommandsWord = requires(Database db, Word word) {
    db.command({"GET", word});
};
static_assert(kIsACommandsWord<std::uint8_t> && kIsACommandsWord<float>);
static_assert(!kIsACommandsWord<char> && !kIsACommandsWord<bool> &&
              !kIsACommandsWord<std::nullptr_t>);

template <typename Db>
constexpr bool kCanWrite = requires(Db& db) {
    db.set("k", "v");
}
|| requires(Db& db) { db.spop("s"); }
|| requires(Db& db) { db.command("FLUSHALL"); };
static_assert(kCanWrite<Database> && !kCanWrite<const Database>);

TEST(Arguments, AListTakesEveryFormOfStringButNoNullPointer) {
    Database db = Database::open_in_memory();
    const std::string text = "text";
    const std::initializer_list<std::string_view> views = {"a", "b"};
    EXPECT_EQ(db.rpush("l", views), 2);
    EXPECT_EQ(db.rpush("l", {text,
                             text.c_str(),
                             std::string_view(text),
                             std::string("x"),
                             {},
                             {text.data(), 2},
                             {text.begin(), text.end()}}),
              9);
    EXPECT_THAT(db.lrange("l", 5, -1), ElementsAre("x", "", "te", "text"));
    const char* unset = nullptr;
    EXPECT_EQ(thrown_by([&] { db.command({"GET", unset}); }).code(), ErrorCode::bad_argument);
    EXPECT_EQ(thrown_by([&] { db.del(unset); }).code(), ErrorCode::bad_argument);
}

TEST(Arguments, ACommandTakesNumbersAndEveryFormOfString) {
    Database db = Database::open_in_memory();
    const std::string text = "text";
    db.command({"RPUSH",
                "l",
                0,
                INT64_MIN,
                UINT64_MAX,
                0.1,
                0.1F,
                1e300,
                -INFINITY,
                text,
                std::string("x"),
                {},
                {text.data(), 2},
                {text.begin(), text.end()}});
    EXPECT_THAT(db.lrange("l", 0, -1),
                ElementsAre("0", "-9223372036854775808", "18446744073709551615", "0.1", "0.1",
                            "1e+300", "-inf", "text", "x", "", "te", "text"));
    // A whole number must not get an exponent, which no command would take for an integer.
    EXPECT_EQ(db.command({"INCRBY", "n", 1e6}).as_integer(), 1'000'000);
    EXPECT_EQ(db.command("DBSIZE").as_integer(), 2);
    EXPECT_EQ(db.command({Argv{"DBSIZE"}}).as_integer(), 2);
}

TEST(Arguments, AListOfPairsTakesNumbersAndAllThatAVectorOfThemDoes) {
    Database db = Database::open_in_memory();
    const FieldValue pair = {"pair", "p"};
    db.hset("h", {{"user", std::string("ada")}, {"visits", 0}, pair});
    db.hset("h", {{"run", {'x', 'y'}}});
    db.hset("h", {{"path", Path("p")}});
    db.hset("h", std::vector{pair});
    EXPECT_EQ(ask(db, "HVALS h"), R"(["ada", "0", "p", "xy", "p"])");
    db.mset({{"n", 0}});
    EXPECT_EQ(db.get("n"), "0");
    db.xadd("x", {{"count", 0}});
    EXPECT_EQ(db.xrange("x")[0].fields[0].second, "0");
}

TEST(Arguments, AConstDatabaseCanBeRead) {
    Database db = Database::open_in_memory();
    run_all(db, {"SET k v", "HSET h f v", "ZADD z 1 m", "XADD x 1-1 f v"});
    const Database& reader = db;
    EXPECT_EQ(reader.get("k"), "v");
    EXPECT_EQ(
        reader.hgetall("h").size() + reader.zrange("z", 0, -1).size() + reader.xrange("x").size(),
        3);
    Argv keys;
    for (const std::string& key : reader.scan("k")) keys.push_back(key);
    EXPECT_THAT(keys, ElementsAre("k"));
    EXPECT_EQ(std::async(&Database::get, &db, "k").get(), "v");
}

}  // namespace
}  // namespace larder::test
