#include "format/redis/rdb/rdb_reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"

namespace larder::format {
namespace {

using Checksum = RdbSummary::Checksum;

constexpr std::uint64_t kWorthExpecting = 1 << 16;

// Reads the checksum that follows the end mark. Returns a complaint if it is wrong.
std::optional<Malformed> read_checksum(Input& input, RdbSummary& summary) {
    const std::uint64_t computed = input.end_checksum();
    summary.checksum = Checksum::none;
    if (!summary.version.has_checksum()) return std::nullopt;
    const std::uint64_t offset = input.offset();
    const auto stored = input.fixed<std::uint64_t>();
    summary.checksum = stored == 0          ? Checksum::off
                       : stored == computed ? Checksum::right
                                            : Checksum::wrong;
    if (summary.checksum != Checksum::wrong) return std::nullopt;
    return Malformed(fmt::format("the checksum is {:016x}, but the bytes before it give {:016x}: "
                                 "some of them have changed, in a way that breaks no structure",
                                 stored, computed),
                     offset);
}

// Whether the checksum at the input's very end is wrong.
bool ends_in_wrong_checksum(Input& input, RdbSummary& summary) {
    for (Bytes ahead; (ahead = input.peek(kRdbChecksumSize + 1)).size() > kRdbChecksumSize;) {
        input.take(ahead.size() - kRdbChecksumSize);
        input.release();
    }
    return read_checksum(input, summary).has_value();
}

}  // namespace

// The code starts with a line such as "#!lua name=mylib".
std::optional<Bytes> library_name(Bytes code) {
    const Bytes line = code.substr(0, code.find('\n'));
    const std::size_t start = ascii_lower(line).find("name=");
    if (!line.starts_with("#!") || line.size() == code.size() || start == Bytes::npos) {
        return std::nullopt;
    }
    // The name, or the whole word, may be in quotes.
    Bytes name = line.substr(start + Bytes("name=").size());
    if (name.starts_with('"') || name.starts_with('\'')) name.remove_prefix(1);
    return name.substr(0, name.find_first_of(" \t\r\"'"));
}

void RdbSummary::Oddity::add(Bytes key) {
    if (count++ == 0) first_key = quoted_briefly(key);
}

void RdbReader::read_file(Input& input, KeySink& sink, State& state) {
    input.begin_checksum();
    state.summary.version = decode_rdb_header(input.take(kRdbHeaderSize));
    RdbReader reader(input, sink, state);
    try {
        while (reader.read_record() != Record::end) {
        }
    } catch (const RdbInput::Refused&) {
        throw;
    } catch (const Malformed&) {
        // The keys ahead of the damage are good, and one may hold an earlier fault.
        reader.flush();
        throw;
    } catch (const Unsupported& unknown) {
        const std::uint64_t offset = input.offset();
        reader.flush();
        if (!ends_in_wrong_checksum(input, state.summary)) throw;
        throw Malformed(
            fmt::format("{}; as the checksum is wrong too, that is likely damage", unknown.what()),
            offset);
    }
    reader.flush();
    if (const std::optional<Malformed> complaint = read_checksum(input, state.summary)) {
        throw Malformed(*complaint);
    }
    // A server makes room for that many before it reads one.
    constexpr std::uint64_t kHarmlessExcess = 1 << 24;
    if (state.summary.announced_keys > state.summary.keys * 2 + kHarmlessExcess) {
        throw Malformed(fmt::format("the file announces {} keys, but holds {}",
                                    state.summary.announced_keys, state.summary.keys),
                        kRdbHeaderSize);
    }
}

RdbReader::RdbReader(Input& input, KeySink& sink, State& state)
    : input_(input),
      sink_(sink),
      state_(state),
      summary_(state.summary),
      values_(input_, batch_, summary_.version, state.templates) {}

std::string RdbReader::about_key(Bytes message) const {
    if (!has_key_) return std::string(message);
    return fmt::format("key {}: {}", quoted_briefly(key_), message);
}

RdbReader::Record RdbReader::read_record() {
    batch_.flush_if_large();
    const std::uint64_t start = input_.offset();
    has_key_ = false;
    const auto give_up = [this] {
        key_ = batch_.piece().key;
        batch_.abandon_key();
    };
    Record record = Record::other;
    try {
        record = read_key_or_opcode();
    } catch (const RdbInput::Refused&) {
        give_up();
        input_.take_flaw();
        throw;
    } catch (const Unsupported& unknown) {
        give_up();
        throw Unsupported(about_key(unknown.what()), start);
    } catch (const Malformed& fault) {
        give_up();
        // A flaw came first, and is the likelier cause.
        const Malformed first = input_.take_flaw().value_or(fault);
        const bool is_cut = dynamic_cast<const CutShort*>(&fault) != nullptr;
        throw Malformed(
            about_key(is_cut ? fmt::format("{}; the file is cut short, or a length is wrong",
                                           first.what())
                             : first.what()),
            first.offset().value_or(start));
    }
    if (const std::optional<Malformed> flaw = input_.take_flaw()) {
        give_up();
        throw FlawedRecord(about_key(flaw->what()), flaw->offset());
    }
    has_key_ = false;
    return record;
}

RdbReader::Record RdbReader::read_key_or_opcode() {
    Expiry expiry;
    RdbDetails details = {.offset = input_.offset()};
    for (;;) {
        const std::uint64_t offset = input_.offset();
        const auto byte = input_.fixed<std::uint8_t>();
        if (summary_.version.has_type(byte)) {
            read_key(RdbType{byte}, expiry, details);
            return Record::key;
        }
        if (!summary_.version.has(RdbOpcode{byte})) {
            throw Malformed(fmt::format("expected a type or an opcode of RDB version {}, got {}",
                                        summary_.version.number, byte),
                            offset);
        }
        if (read_key_prefix(RdbOpcode{byte}, expiry, details)) continue;
        if (offset == details.offset) return read_opcode(RdbOpcode{byte});
        if (RdbOpcode{byte} != RdbOpcode::auxiliary) {
            throw Malformed(fmt::format("expected a key's type, got the opcode {}", byte), offset);
        }
        read_auxiliary();  // Some forks of Redis put one here.
    }
}

bool RdbReader::read_key_prefix(RdbOpcode opcode, Expiry& expiry, RdbDetails& details) {
    switch (opcode) {
        case RdbOpcode::expiry_ms:
            expiry = input_.fixed<std::int64_t>();
            if (expiry == -1) expiry.reset();
            return true;
        case RdbOpcode::expiry_seconds:
            expiry = std::int64_t{input_.fixed<std::int32_t>()} * 1000;
            return true;
        case RdbOpcode::idle_time: details.idle_seconds = input_.length(); return true;
        case RdbOpcode::frequency: details.frequency = input_.fixed<std::uint8_t>(); return true;
        case RdbOpcode::ram_lru: input_.length(); return true;
        case RdbOpcode::key_metadata:
            if (summary_.version.is_valkey()) return false;
            for (std::uint64_t classes = input_.length(); classes > 0; --classes) {
                input_.fixed<std::uint32_t>();
                input_.skip_module_items([this] { batch_.flush_if_large(); });
                ++summary_.module_records;
            }
            return true;
        case RdbOpcode::hash_template:
        case RdbOpcode::slot_info:
        case RdbOpcode::function:
        case RdbOpcode::early_function:
        case RdbOpcode::module_data:
        case RdbOpcode::auxiliary:
        case RdbOpcode::resize:
        case RdbOpcode::select:
        case RdbOpcode::end: break;
    }
    return false;
}

void RdbReader::read_key(RdbType type, const Expiry& expiry, const RdbDetails& details) {
    batch_.begin_key(input_.string());
    has_key_ = !input_.has_flaw();
    batch_.piece().db = state_.db;
    batch_.piece().expires_at_ms = expiry;
    batch_.details() = details;
    values_.read(type);
    if (input_.has_flaw()) return;
    ++summary_.keys;
    const Piece& read = batch_.piece();
    if (read.type == Type::module) summary_.modules.insert(values_.module_name());
    if (read.type == Type::stream) {
        if (values_.stream_oddities().is_miscounted) summary_.miscounted_streams.add(read.key);
        if (values_.stream_oddities().has_empty_node)
            summary_.streams_with_empty_nodes.add(read.key);
    }
    if (!batch_.end_key()) summary_.empty_keys.add(batch_.piece().key);
}

RdbReader::Record RdbReader::read_opcode(RdbOpcode opcode) {
    switch (opcode) {
        case RdbOpcode::select: {
            const std::uint64_t db = input_.length();
            if (db >= kMaxDatabaseCount) {
                throw Malformed(fmt::format("there is no database {}", db));
            }
            state_.db = static_cast<DbIndex>(db);
            summary_.highest_db = std::max(summary_.highest_db, state_.db);
            return Record::select;
        }
        case RdbOpcode::resize:
        case RdbOpcode::slot_info: read_size_hints(opcode); return Record::about_whole;
        case RdbOpcode::auxiliary: return read_auxiliary();
        case RdbOpcode::function:
        case RdbOpcode::early_function: read_function(opcode); break;
        case RdbOpcode::hash_template: read_template(); break;
        case RdbOpcode::module_data: read_module_data(); break;
        case RdbOpcode::key_metadata: skip_slot_import(); break;
        // The others come just before a key, and read_key_prefix() takes them.
        case RdbOpcode::ram_lru:
        case RdbOpcode::idle_time:
        case RdbOpcode::frequency:
        case RdbOpcode::expiry_ms:
        case RdbOpcode::expiry_seconds:
        case RdbOpcode::end: return Record::end;
    }
    return Record::other;
}

void RdbReader::read_size_hints(RdbOpcode opcode) {
    const std::uint64_t offset = input_.offset();
    if (opcode == RdbOpcode::slot_info && input_.length() >= kSlotCount) {
        input_.note_flaw(offset, "a hash slot is past 16383");
    }
    const std::uint64_t keys = input_.length();
    const std::uint64_t expiring = input_.length();
    if (expiring > keys || keys > std::uint64_t{1} << 40) {
        return input_.note_flaw(
            offset, fmt::format("the file announces {} keys, {} with an expiry", keys, expiring));
    }
    if (opcode == RdbOpcode::slot_info) return;
    if (summary_.announced_keys == 0 && summary_.keys == 0) {
        // It is only the file's word, so room is made for no more than the file's size can bear.
        KeyCounts counts{};
        counts[state_.db] = std::min(keys, input_.raw().size().value_or(0) / 16);
        if (counts[state_.db] >= kWorthExpecting) sink_.expect(counts);
    }
    summary_.announced_keys += keys;
}

RdbReader::Record RdbReader::read_auxiliary() {
    const std::string name = ascii_lower(input_.string());
    const Bytes value = input_.string().substr(0, 64);
    if (name == "valkey-ver" || (name == "redis-ver" && summary_.written_by.empty())) {
        summary_.written_by = fmt::format("{} {}", name[0] == 'v' ? "Valkey" : "Redis", value);
    } else if (name == "larder-ver") {
        summary_.written_by = fmt::format("Larder {}", value);
    } else if (name == "ctime") {
        const std::int64_t seconds = parse_integer(value).value_or(0);
        if (seconds > 0 && seconds < std::int64_t{1} << 40) summary_.written_at_ms = seconds * 1000;
    } else if (name == "lua") {
        ++summary_.scripts;
    }
    return name.starts_with("repl-") ? Record::about_whole : Record::other;
}

void RdbReader::read_function(RdbOpcode opcode) {
    const std::uint64_t offset = input_.offset();
    std::string code;
    if (opcode == RdbOpcode::early_function) {
        summary_.has_early_functions = true;
        const Bytes name = input_.string();
        code = fmt::format("#!{} name={}\n", input_.string(), name);
        if (input_.length() != 0) input_.string();  // A description.
    }
    code += input_.string();
    const std::optional<Bytes> name = library_name(code);
    if (!name) {
        input_.note_flaw(offset, "a library of functions does not start with '#!ENGINE name=NAME'");
    } else if (!summary_.functions.emplace(*name, code).second) {
        input_.note_flaw(offset,
                         fmt::format("the library {} appears twice", quoted_briefly(*name)));
    }
}

void RdbReader::read_template() {
    const std::uint64_t offset = input_.offset();
    const std::uint64_t id = input_.length();
    std::vector<std::string> fields;
    for (std::uint64_t count = input_.length(); count > 0; --count) {
        batch_.flush_if_large();
        fields.emplace_back(input_.string());
    }
    if (!input_.has_flaw() && !state_.templates.emplace(id, std::move(fields)).second) {
        input_.note_flaw(offset, fmt::format("template {} is defined twice", id));
    }
}

void RdbReader::read_module_data() {
    constexpr std::uint64_t kIntegerItem = 2;
    std::string module = input_.module_name();
    if (input_.length() != kIntegerItem) {
        throw Malformed("a module's data does not start by saying when it is loaded");
    }
    input_.length();
    input_.skip_module_items([this] { batch_.flush_if_large(); });
    summary_.modules.insert(std::move(module));
    ++summary_.module_records;
}

void RdbReader::skip_slot_import() {
    const std::uint64_t offset = input_.offset();
    input_.string();  // The job's name.
    for (std::uint64_t ranges = input_.length(); ranges > 0; --ranges) {
        batch_.flush_if_large();
        const std::uint64_t first = input_.length();
        const std::uint64_t last = input_.length();
        if (first > last || last >= kSlotCount) {
            input_.note_flaw(offset, "a range of hash slots is backwards, or past 16383");
        }
    }
}

}  // namespace larder::format
