#include <fmt/core.h>

#include "tests/support/kvcheck.h"
#include "tests/support/rdb_samples.h"

namespace larder::test {
namespace {

class Grep : public testing::Test {
protected:
    // Each key's matches, by its name.
    Json matches(Argv arguments, const Path& source) {
        arguments.insert(arguments.begin(), {"grep", "--json"});
        arguments.push_back(source);
        Json found = Json::object();
        for (const Json& line : json_lines(kvcheck(arguments).output))
            found[line["key"]] = line["matches"];
        return found;
    }

    Argv keys(const Argv& arguments) {
        Argv names;
        const Json found = matches(arguments, path);
        for (const auto& key : found.items()) names.push_back(key.key());
        return names;
    }

    TempDir dir;
    Path path = dir / "store";
    Database db = Database::open(path, {.sync = SyncMode::no});
};

TEST_F(Grep, ShowsWhereInEveryType) {
    run_all(db, {"SET ada 1", "SET s 'to ada'", "HSET h ada 1 by ada", "SADD set ada b",
                 "ZADD z 1 ada", "XADD x 5-1 by ada", "ARSET a 70 ada", "SET other bob"});
    for (int i = 0; i < 3000; ++i) db.command({"RPUSH", "l", i == 2500 ? "ada" : "bob"});
    ASSERT_EQ(kvcheck({"export", path, "--to", dir / "rdb", "--for", "redis-8.8"}).status, 0);
    const Json expected = Json::parse(R"({
        "ada": [{"in":"name","offset":0,"length":3,"excerpt":"ada"}],
        "s": [{"in":"value","offset":3,"length":3,"excerpt":"to ada"}],
        "h": [{"in":"field","field":"ada","offset":0,"length":3,"excerpt":"ada"},
              {"in":"value","field":"by","offset":0,"length":3,"excerpt":"ada"}],
        "set": [{"in":"member","member":"ada","offset":0,"length":3,"excerpt":"ada"}],
        "z": [{"in":"member","member":"ada","offset":0,"length":3,"excerpt":"ada"}],
        "x": [{"in":"value","id":"5-1","field":"by","offset":0,"length":3,"excerpt":"ada"}],
        "a": [{"in":"value","index":70,"offset":0,"length":3,"excerpt":"ada"}],
        "l": [{"in":"value","index":2500,"offset":0,"length":3,"excerpt":"ada"}]})");
    for (const Path& source : {path, dir / "rdb"}) {
        EXPECT_EQ(matches({"ada"}, source), expected);
        EXPECT_EQ(matches({"a[d]+a"}, source), expected);
    }
    EXPECT_THAT(kvcheck({"grep", "--json", "ada", path, "--key", "z"}).output,
                StartsWith(R"({"db":0,"key":"z","type":"zset","matches":[)"));
    EXPECT_EQ(kvcheck({"grep", "ada", path, "--key", "x"}).output,
              "db 0 key \"x\": stream\n    entry 5-1, value of \"by\": \"ada\"\n");
}

TEST_F(Grep, SeesNumbersAndAModulesStrings) {
    run_all(db, {"SADD ids 12345 7", "HSET h n 912345", "SET n 123456"});
    EXPECT_THAT(keys({"12345"}), ElementsAre("h", "ids", "n"));
    write_file(dir / "rdb",
               rdb_file(rdb_key(7, "doc", "\x05\x05" + rdb_string(R"({"name":"ada"})") + '\0')));
    EXPECT_EQ(matches({"ada"}, dir / "rdb")["doc"][0]["offset"], 9);
}

TEST_F(Grep, HasGrepsFlagsAndStatus) {
    run_all(db, {"SET dot a.c", "SET plain abc", "SET upper ÉCOLE", "SET dash -x",
                 R"(SET raw "\xff\x00abc\xfe")"});
    EXPECT_THAT(keys({"a.c"}), ElementsAre("dot", "plain", "raw"));
    EXPECT_THAT(keys({"-F", "a.c"}), ElementsAre("dot"));
    EXPECT_THAT(keys({"-iF", "A.C"}), ElementsAre("dot"));
    EXPECT_THAT(keys({"-i", "^école$"}), ElementsAre("upper"));
    EXPECT_THAT(keys({R"(\xff\x00.*\xfe)"}), ElementsAre("raw"));
    for (const char* optional : {"abcd?", "abcé*", "abcd{0,2}", "none|abc", "(?i)ABC"})
        EXPECT_THAT(keys({optional}), ElementsAre("plain", "raw")) << optional;
    EXPECT_THAT(keys({"--", "-x"}), ElementsAre("dash"));
    EXPECT_THAT(kvcheck({"grep", path, "abc"}).errors, HasSubstr("the pattern comes first"));
    EXPECT_EQ(kvcheck({"grep", "abc", path}).status, 0);
    EXPECT_EQ(kvcheck({"grep", "ABC", path}).status, 1);
    EXPECT_EQ(kvcheck({"grep", "a(", path}).status, 2);
}

TEST_F(Grep, ADotIsACharacterOfTextAndAByteOfAnythingElse) {
    run_all(db, {R"(SET packed "\x82\xa4user\xa3zoé\xa4role\xa5admin")", "SET text roleéadmin"});
    EXPECT_THAT(keys({"role.admin"}), ElementsAre("packed", "text"));
    EXPECT_THAT(keys({"role..admin"}), IsEmpty());
    for (const char* pattern : {"user.*admin", "zoé.+admin", "user[^x]zo", R"(user\Wzo)"})
        EXPECT_THAT(keys({pattern}), ElementsAre("packed")) << pattern;
    EXPECT_THAT(keys({"zo[èê]"}), IsEmpty());
}

TEST_F(Grep, FindsALiteralWhereverItIs) {
    Random random(1);
    std::map<std::string, std::string> values;
    for (int i = 0; i < 3000; ++i) {
        std::string& value = values[std::to_string(i)];
        value.resize(random.below(i % 50 == 0 ? 3000 : 90));
        for (char& c : value) c = "xy"[random.below(2)];
        db.set(std::to_string(i), value);
    }
    for (const std::string literal : {"x", "xyyx", "xyxyyxx", "yyyyyyxyx"}) {
        const Json found = matches({literal}, path);
        for (const auto& [key, value] : values)
            ASSERT_EQ(found.contains(key) ? found[key][0]["offset"].get<size_t>() : Bytes::npos,
                      value.find(literal))
                << value;
    }
}

TEST_F(Grep, TheTextIsShortAndSafeForATerminal) {
    db.set("long", std::string(500, 'a') + "\x1b[2Jneedle" + std::string(500, 'b'));
    for (int i = 0; i < 25; ++i) db.sadd("many", {fmt::format("needle{}", i)});
    const std::string text = kvcheck({"grep", "needle", path}).output;
    EXPECT_THAT(text,
                AllOf(HasSubstr(R"(value, at byte 504: ..."aaa)"), HasSubstr(R"(\x1b[2Jneedlebbb)"),
                      Not(HasSubstr("\x1b")), HasSubstr("and 5 more")));
    EXPECT_LT(text.size(), 1000U);
    EXPECT_EQ(matches({"needle"}, path)["many"].size(), 25U);
}

}  // namespace
}  // namespace larder::test
