#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "format/keys/libraries.h"
#include "format/redis/rdb/rdb_value.h"

namespace larder::format {

// What an RDB holds besides its keys.
struct RdbSummary {
    enum class Checksum : std::uint8_t { unread, none, off, right, wrong };

    // Something that is wrong with some keys, and that Redis puts up with.
    struct Oddity {
        std::uint64_t count = 0;
        std::string first_key;  // Quoted.

        void add(Bytes key);
    };

    RdbVersion version;
    std::string written_by;  // "Redis 7.0.15", or empty.
    std::optional<std::int64_t> written_at_ms;
    Checksum checksum = Checksum::unread;

    Libraries functions;
    // The modules that a server needs in order to load the file.
    std::set<std::string> modules;
    // Modules' data that is no key's value, and cached scripts.
    std::uint64_t module_records = 0;
    std::uint64_t scripts = 0;
    bool has_early_functions = false;

    std::uint64_t announced_keys = 0;
    std::uint64_t keys = 0;  // With the empty ones.
    Oddity empty_keys;
    Oddity miscounted_streams;
    Oddity streams_with_empty_nodes;
    DbIndex highest_db = 0;
};

// The name of a library of functions, from the first line of its code.
std::optional<Bytes> library_name(Bytes code);

// A record whose contents are wrong, though its end was found.
class FlawedRecord : public Malformed {
public:
    using Malformed::Malformed;
};

// An RDB as a key stream. Faults are thrown as Malformed, with an offset and the key. Repeated keys
// and members are for the sink to find.
class RdbReader {
public:
    enum class Record : std::uint8_t {
        key,
        select,
        about_whole,  // Untrue once a key is gone: a count of keys, or a place in replication.
        other,
        end,
    };

    // What later records depend on.
    struct State {
        RdbSummary summary;
        DbIndex db = 0;
        HashTemplates templates;
    };

    // Reads a whole file, up to and with its checksum. `state` shows what was found, even so.
    static void read_file(Input& input, KeySink& sink, State& state);

    // For reading record by record, from wherever the input stands.
    RdbReader(Input& input, KeySink& sink, State& state);

    // After a FlawedRecord, the input is at the next record.
    Record read_record();
    // The name of the key whose record has just failed, if it got that far.
    std::optional<Bytes> key() const { return has_key_ ? std::optional(key_) : std::nullopt; }
    // A measure of the work done so far.
    std::uint64_t effort() const { return input_.effort(); }
    void flush() { batch_.flush(); }

private:
    using Expiry = std::optional<std::int64_t>;

    Record read_key_or_opcode();
    bool read_key_prefix(RdbOpcode opcode, Expiry& expiry, RdbDetails& details);
    void read_key(RdbType type, const Expiry& expiry, const RdbDetails& details);
    Record read_opcode(RdbOpcode opcode);
    Record read_auxiliary();
    void read_function(RdbOpcode opcode);
    void read_template();
    void read_module_data();
    void read_size_hints(RdbOpcode opcode);
    void skip_slot_import();
    std::string about_key(Bytes message) const;

    RdbInput input_;
    KeySink& sink_;
    State& state_;
    RdbSummary& summary_;
    PieceBatch batch_{input_, sink_};
    RdbValueReader values_;
    Bytes key_;
    bool has_key_ = false;
};

}  // namespace larder::format
