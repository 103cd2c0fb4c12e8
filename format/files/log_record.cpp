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
    append_unsealed_record(out, record, place.offset);
    seal_frame(std::span(out).subspan(start), place);
}

void append_unsealed_record(std::string& out, const LogRecord& record, std::uint64_t offset) {
    std::array<char, kFrameHeadSize + 5 * kLongestVarint + 1> start{};
    char* end = start.data() + kFrameHeadSize;
    end = write_varint(end, record.seq);
    end = write_varint(end, static_cast<std::uint64_t>(record.time_ms));
    end = write_varint(end, offset - record.synced_length);
    end = write_varint(end, record.db);
    if (!record.events.empty()) {
        *end++ = kEventsFollow;
        end = write_varint(end, record.events.size());
    }
    const auto size = static_cast<std::size_t>(end - start.data());
    set_frame_size(start.data(), size + record.events.size() + record.commands.size());
    out.append(start.data(), size);
    if (!record.events.empty()) out.append(record.events);
    out.append(record.commands);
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
    // Making room just once is much the quicker.
    std::size_t size = varint_size(1 + arguments.size()) + varint_size(name.size()) + name.size();
    for (const Bytes argument : arguments) size += varint_size(argument.size()) + argument.size();
    out.append(size, '\0');
    char* end = write_varint(out.data() + out.size() - size, 1 + arguments.size());
    end = copy_bytes(write_varint(end, name.size()), name);
    for (const Bytes argument : arguments)
        end = copy_bytes(write_varint(end, argument.size()), argument);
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
