#include "format/files/log_record.h"

#include "tests/support/testing.h"

namespace larder::test {
namespace {

using namespace std::string_literals;

TEST(LogRecord, HasItsEventsWhereTheManualSays) {
    const std::string head = "\x07\x09\x00\x02"s;
    const std::string events =
        "\x07"
        "expired\x02\x01k";
    const std::string commands =
        "\x02\x03"
        "DEL\x01k";
    const std::string body = head + "\x00\x0B"s + events + commands;

    std::string encoded;
    format::append_event(encoded, {"expired", 2, "k"});
    std::string frame;
    format::append_record(frame, {7, 9, 64, 2, commands, encoded}, {1, 64});
    EXPECT_EQ(frame.substr(format::kFrameHeadSize), body);
    const format::LogRecord record = format::decode_record(body, 64);
    EXPECT_EQ(record.events, events);
    EXPECT_EQ(record.commands, commands);

    EXPECT_EQ(format::decode_record(head + commands, 64).events, "");
    for (const std::string& rest : {"\x00"s, "\x00\x00"s + commands, "\x00\x7F"s + events})
        EXPECT_THROW(format::decode_record(head + rest, 64), format::Malformed);
}

TEST(LogRecord, ThatOnlyPublishesIsNoMark) {
    const std::string message = "\x07message\x00\x04news\x02hi"s;
    const std::string body = "\x07\x09\x00\x00\x00\x11"s + message;
    const format::LogRecord record = format::decode_record(body, 64);
    EXPECT_FALSE(record.is_mark());
    format::ByteReader events(record.events);
    const format::LoggedEvent event = format::read_event(events);
    EXPECT_EQ(event.payload, "hi");
    std::string encoded;
    format::append_event(encoded, event);
    EXPECT_EQ(encoded, message);
}

}  // namespace
}  // namespace larder::test
