// A log is a header, then one frame for each record. A record's body is:
//
//   varint seq | varint time | varint bytes not yet synced | varint database | commands
//
// and a command is a varint count of words, then each word as a varint size and its bytes. A
// record with nothing there is a mark: it repeats the last seq, and only records a sync.
//
// Ahead of the commands, there may be a zero byte and then, as sized bytes, the commit's events.
// A commit that only publishes has events and no commands.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "format/base/bytes.h"
#include "format/base/limits.h"
#include "format/files/frame.h"

namespace larder::format {

struct LogRecord {
    std::uint64_t seq = 0;
    std::int64_t time_ms = 0;
    // The file was on disk up to this offset when the record was written.
    std::uint64_t synced_length = 0;
    // Where the commands start; a SELECT among them moves on.
    DbIndex db = 0;
    Bytes commands{};
    // For other processes' listeners and subscribers, which could not tell them from the commands.
    Bytes events{};

    bool is_mark() const { return commands.empty() && events.empty(); }
};

// Throws Malformed if there can be no such database.
DbIndex read_db_index(ByteReader& reader);

// Appends the record's whole frame.
void append_record(std::string& out, const LogRecord& record, FramePlace place);
// The same without its checksums, which seal_frames() adds.
void append_unsealed_record(std::string& out, const LogRecord& record, std::uint64_t offset);

// Throws Malformed. The commands are checked as they are read.
LogRecord decode_record(Bytes body, std::uint64_t offset);

void append_command(std::string& out, Bytes name, Words arguments);

// Reads a record's next command into `words`. Throws Malformed.
void read_command(ByteReader& commands, std::vector<Bytes>& words);

inline constexpr Bytes kMessageEvent = "message";
inline constexpr Bytes kShardMessageEvent = "smessage";

// A keyspace event, or a published message, whose `key` is its channel.
struct LoggedEvent {
    Bytes name;
    DbIndex db;
    Bytes key;
    Bytes payload{};  // Messages only.

    bool is_message() const { return name == kMessageEvent || name == kShardMessageEvent; }
};

void append_event(std::string& out, const LoggedEvent& event);
// Throws Malformed.
LoggedEvent read_event(ByteReader& events);

}  // namespace larder::format
