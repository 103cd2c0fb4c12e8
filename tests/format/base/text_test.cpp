// Numbers, UTF-8, typed lines and RESP.
#include "format/base/text.h"

#include <cmath>

#include "format/base/number.h"
#include "format/redis/resp/resp_parser.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using namespace std::string_literals;
using format::Item;
using format::Malformed;
using format::split_typed_line;

TEST(Number, OnlyCanonicalTextIsAnInteger) {
    for (const char* text :
         {"007", "+1", "-0", " 1", "1 ", "", "-", "1.0", "9223372036854775808", "-01"}) {
        EXPECT_EQ(format::parse_integer(text), std::nullopt) << text;
    }
    EXPECT_EQ(format::parse_integer("0"), 0);
    EXPECT_EQ(format::parse_integer("-9223372036854775808"), INT64_MIN);
}

TEST(Number, ScoresFollowStrtod) {
    EXPECT_EQ(format::parse_score("+inf"), INFINITY);
    EXPECT_EQ(format::parse_score("0x10"), 16);
    EXPECT_EQ(format::parse_score("5e-324"), 5e-324);
    for (const std::string& text :
         {"nan"s, ""s, " 1"s, "1 "s, "1e999"s, "1e-999"s, "1\0"s, "1,5"s}) {
        EXPECT_EQ(format::parse_score(text), std::nullopt) << text;
    }
}

TEST(Number, EveryScoreReadsBackExactly) {
    Random random(1);
    for (int i = 0; i < 20'000; ++i) {
        const auto score = std::bit_cast<double>(random());
        if (std::isnan(score)) continue;
        ASSERT_EQ(format::parse_score(Item::shortest(score).view()), score);
        ASSERT_EQ(format::parse_score(Item::as_redis_prints(score).view()), score);
    }
    EXPECT_EQ(Item::shortest(1e6).view(), "1000000");
    EXPECT_EQ(Item::as_redis_prints(1.1).view(), "1.1000000000000001");
}

TEST(Text, OnlyWellFormedUtf8Passes) {
    EXPECT_EQ(format::find_invalid_utf8("plain text, é € \xf0\x9f\x98\x80"), Bytes::npos);
    for (const char* bad : {"\x80", "\xc0\x80", "\xe0\x80\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80",
                            "\xe2\x82", "\xff"}) {
        EXPECT_EQ(format::find_invalid_utf8("0123456789"s + bad), 10U);
    }
}

TEST(Text, NoControlCharacterIsPrintable) {
    EXPECT_EQ(format::printable("é\x1b[2J\xc2\x9b\x7f\xff\n"), "é\\x1b[2J\\xc2\\x9b\\x7f\\xff\n");
}

TEST(TypedLine, SplitsAsRedisCliDoes) {
    EXPECT_THAT(split_typed_line("  SET\ta \"b c\\x41\\n\\q\" 'it\\'s \\n' \"\" x\"y z\" "),
                ElementsAre("SET", "a", "b cA\nq", "it's \\n", "", "xy z"));
    for (const char* bad : {"a \"b", "a 'b", "\"a\"b", "\"a\\"}) {
        EXPECT_THROW(split_typed_line(bad), Malformed) << bad;
    }
}

TEST(TypedLine, ReadsBackAnyQuotedBytes) {
    Random random(1);
    for (int i = 0; i < 2000; ++i) {
        const std::string bytes = random_bytes(random, random.below(6));
        ASSERT_THAT(split_typed_line(format::quoted_if_needed(bytes)), ElementsAre(bytes));
    }
}

TEST(Resp, ParsesInputThatArrivesAByteAtATime) {
    const std::string command = "*3\r\n$3\r\nSET\r\n$0\r\n\r\n$4\r\n\r\n*1\r\n";
    format::RespParser parser;
    for (size_t size = 0; size < command.size(); ++size)
        ASSERT_FALSE(parser.parse(command.substr(0, size)));
    const std::string with_more = command + "*1";
    EXPECT_EQ(parser.parse(with_more), command.size());
    EXPECT_THAT(std::vector(parser.words().begin(), parser.words().end()),
                ElementsAre("SET", "", "\r\n*1"));
}

TEST(Resp, NamesWhatIsWrong) {
    const auto fault = [](Bytes input) {
        return std::string(thrown_by<Malformed>([&] { format::RespParser().parse(input); }).what());
    };
    EXPECT_THAT(fault("*1\n$1\na\n"), HasSubstr("needs CRLF"));
    EXPECT_THAT(fault("*1\r\n:1\r\n"), HasSubstr("expected '$'"));
    EXPECT_THAT(fault("*1\r\n$-1\r\n"), HasSubstr("not a length"));
    EXPECT_THAT(fault("*\n"), HasSubstr("not a length"));
    EXPECT_THAT(fault("*1\r\n$1\r\nabc\r\n"), HasSubstr("not as long"));
    EXPECT_THAT(fault("*1\r\n$536870913\r\n"), HasSubstr("past the limit"));
    EXPECT_THAT(fault("*" + std::string(100, '1')), HasSubstr("not followed by a length"));
}

}  // namespace
}  // namespace larder::test
