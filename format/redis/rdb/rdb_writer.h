// Values as an RDB has them, for exports and DUMP payloads alike.
#pragma once

#include <functional>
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

    // `write` is then given each large string. It must write out and empty the output so far, then
    // write the string as an RDB has it, and return how many bytes the string took.
    void divert_large_strings(std::function<std::uint64_t(Bytes)> write) {
        write_large_ = std::move(write);
    }

    RdbType type_of(const Piece& first) const;
    std::optional<Patch> add(std::string& out, const Piece& piece);

private:
    void append_contents(std::string& out, const Piece& piece);
    void append_expiring_fields(std::string& out, const Piece& piece);
    void append_array_items(std::string& out, const Piece& piece);
    void append_string(std::string& out, Bytes string);

    RdbVersion version_;
    ListpackDialect dialect_;
    StreamState stream_;
    std::function<std::uint64_t(Bytes)> write_large_;
    std::uint64_t count_ = 0;
    std::uint64_t size_ = 0;
};

}  // namespace larder::format
