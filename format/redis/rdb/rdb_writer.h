// Values as an RDB has them, for exports and DUMP payloads alike.
#pragma once

#include <string>

#include "format/compact/listpack.h"
#include "format/keys/stream_state.h"
#include "format/redis/rdb/rdb.h"

namespace larder::format {

void append_rdb_length(std::string& out, std::uint64_t length);
void append_rdb_string(std::string& out, Bytes string);

// Writes one value after another, each from its pieces. It leaves out the field expiries and the
// parts of a stream that its version cannot hold, and must not be given an array unless it can.
class RdbValueWriter {
public:
    // A value in several pieces starts with a count that is known only at its end. So room is left
    // for it, and `bytes` are to be written over that, `distance` before the end of the output.
    struct Patch {
        std::uint64_t distance;
        std::string bytes;
    };

    RdbValueWriter(RdbVersion version, ListpackDialect dialect)
        : version_(version), dialect_(dialect) {}

    bool can_hold_arrays() const {
        return version_.number >= kFirstVersionWithArrays.number && !version_.is_valkey();
    }
    bool can_hold_field_expiry(std::int64_t time_ms) const;

    RdbType type_of(const Piece& first) const;
    std::optional<Patch> add(std::string& out, const Piece& piece);

    // Of the last value that was a stream.
    const StreamState& stream() const { return stream_; }

private:
    void append_contents(std::string& out, const Piece& piece);
    void append_expiring_fields(std::string& out, const Piece& piece) const;

    RdbVersion version_;
    ListpackDialect dialect_;
    StreamState stream_;
    std::uint64_t count_ = 0;
    std::uint64_t size_ = 0;
};

}  // namespace larder::format
