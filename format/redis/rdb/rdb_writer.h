// Values in the form that RDB version 9 has them, for exports and DUMP payloads alike.
#pragma once

#include <string>

#include "format/keys/key_stream.h"
#include "format/redis/rdb/rdb.h"

namespace larder::format {

void append_rdb_length(std::string& out, std::uint64_t length);
void append_rdb_string(std::string& out, Bytes string);

// Writes one value after another, each from its pieces. They must be of Larder's five types.
class RdbValueWriter {
public:
    // A value in several pieces starts with a count that is known only at its end. So room is left
    // for it, and `bytes` are to be written over that, `distance` before the end of the output.
    struct Patch {
        std::uint64_t distance;
        std::string bytes;
    };

    static RdbType type_of(const Piece& first);

    std::optional<Patch> add(std::string& out, const Piece& piece);

private:
    std::uint64_t count_ = 0;
    std::uint64_t size_ = 0;
};

}  // namespace larder::format
