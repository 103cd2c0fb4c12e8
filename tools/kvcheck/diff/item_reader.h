#pragma once

#include "format/keys/stream_state.h"
#include "format/redis/rdb/module_value.h"

namespace larder::tools {

// Gives any type's contents as elements that do not depend on its encoding. A string is a `value`.
// A stream's entries and its state, and a module's value, have their JSON there.
class ItemReader {
public:
    // Call it with each of a key's pieces in turn.
    void read(const format::Piece& piece, FunctionRef<void(const format::Element&)> visit);

private:
    format::StreamState stream_;
    format::ModuleValue module_;
    std::uint64_t module_digest_ = 0;
};

}  // namespace larder::tools
