#include "format/files/log_record.h"

namespace larder::format {
namespace {

// No command has this count of words.
constexpr char kEventsFollow = 0;

}  // namespace

DbIndex read_db_index(ByteReader& reader) {
    const std::uint64_t db = reader.varint();
    if (db >= kMaxDatabaseCount) throw Malformed("a database's number is too high");
    return static_cast<DbIndex>(db);
}

void append_record(std::string& out, const LogRecord& record, FramePlace place) {
    const std::size_t start = out.size();
    open_frame(out);
    append_varints(out, record.seq, static_cast<std::uint64_t>(record.time_ms),
                   place.offset - record.synced_length, record.db);
    if (!record.events.empty()) append_sized(out += kEventsFollow, record.events);
    out.append(record.commands);
    seal_frame(std::span(out).subspan(start), place);
}

LogRecord decode_record(Bytes body, std::uint64_t offset) {
    ByteReader reader(body);
    LogRecord record;
    record.seq = reader.varint();
    record.time_ms = static_cast<std::int64_t>(reader.varint());
    const std::uint64_t unsynced = reader.varint();
    if (unsynced > offset) throw Malformed("the record's synced length is negative");
    record.synced_length = offset - unsynced;
    record.db = read_db_index(reader);
    if (reader.rest().starts_with(kEventsFollow)) {
        reader.take(1);
        record.events = reader.sized();
        if (record.events.empty()) throw Malformed("the record holds a command without a name");
    }
    record.commands = reader.rest();
    return record;
}

void append_command(std::string& out, Bytes name, Words arguments) {
    append_varint(out, 1 + arguments.size());
    append_sized(out, name);
    for (const Bytes argument : arguments) append_sized(out, argument);
}

void read_command(ByteReader& commands, std::vector<Bytes>& words) {
    const std::uint64_t count = commands.varint();
    if (count == 0) throw Malformed("the record holds a command without a name");
    words.clear();
    while (words.size() < count) words.push_back(commands.sized());
}

void append_event(std::string& out, const LoggedEvent& event) {
    append_sized(out, event.name);
    append_varint(out, event.db);
    append_sized(out, event.key);
    if (event.is_message()) append_sized(out, event.payload);
}

LoggedEvent read_event(ByteReader& events) {
    LoggedEvent event = {events.sized(), read_db_index(events), events.sized()};
    if (event.is_message()) event.payload = events.sized();
    return event;
}

}  // namespace larder::format
