#include <sstream>

#include "tests/support/stores.h"

// A program that was written before a Reply could be printed.
namespace older_program {

std::ostream& operator<<(std::ostream& out, const larder::Reply& /*reply*/) {
    return out << "its own";
}

std::string print(const larder::Reply& reply) {
    std::ostringstream out;
    out << reply;
    return out.str();
}

}  // namespace older_program

namespace larder::test {
namespace {

TEST(Replies, AnAccessorGivesTheValueOrSaysWhatIsThere) {
    Database db = Database::open_in_memory();
    EXPECT_EQ(db.command({"ZADD", "z", 1.5, "m"}).as_integer(), 1);
    EXPECT_EQ(db.command({"ZSCORE", "z", "m"}).as_number(), 1.5);
    EXPECT_EQ(db.command({"ZCARD", "z"}).as_number(), 1);
    EXPECT_EQ(db.command({"SET", "k", "12"}).as_string(), "OK");
    EXPECT_TRUE(db.command({"GET", "none"}).is_null());
    Argv members;
    for (const Reply& member : db.command({"ZRANGE", "z", 0, -1}).as_array())
        members.push_back(member.as_string());
    EXPECT_THAT(members, ElementsAre("m"));

    EXPECT_EQ(db.command({"GET", "k"}).as_integer(), 12);
    EXPECT_EQ(db.command({"INCRBYFLOAT", "k", 0.5}).as_number(), 12.5);
    for (const Reply& key : db.command({"SCAN", 0, "MATCH", "k"}).at(1).as_array())
        members.push_back(key.as_string());
    EXPECT_THAT(members, ElementsAre("m", "k"));
    EXPECT_THAT(thrown_by([&] {
                    db.command({"KEYS", "k"}).at(1);
                }).what(),
                HasSubstr("no element 1"));

    const Error error = thrown_by([&] { db.command({"GET", "k"}).as_integer(); });
    EXPECT_EQ(error.code(), ErrorCode::wrong_type);
    EXPECT_STREQ(error.what(), "the reply is the string \"12.5\", not an integer");
    EXPECT_STREQ(thrown_by([&] {
                     db.command({"GET", "none"}).as_string();
                 }).what(),
                 "the reply is null, not a string");
    EXPECT_STREQ(thrown_by([&] { db.command({"DBSIZE"}).as_array(); }).what(),
                 "the reply is the integer 2, not an array");
}

TEST(Replies, PrintOnOneLineThatIsSafeForATerminal) {
    Database db = Database::open_in_memory();
    run_all(db, {"MULTI", "HSET h f \"\\x1b\\n\"", "HGETALL h", "GET none", "ZINCRBY z 0.5 m",
                 "INCR h", "KEYS x", "PING"});
    const Reply reply = db.command({"EXEC"});
    std::ostringstream out;
    out << reply;
    EXPECT_EQ(
        out.str(),
        R"([1, {"f": "\x1b\n"}, nil, 0.5, (error) WRONGTYPE Operation against a key holding the wrong kind of value, [], PONG])");
    EXPECT_THAT(thrown_by([&] { reply.elements[4].as_string(); }).what(), HasSubstr("WRONGTYPE"));
    EXPECT_EQ(older_program::print(reply), "its own");
}

}  // namespace
}  // namespace larder::test
