// A module's value is its id, and then items of a few kinds, up to an end mark. Only the module
// knows what they mean.
#pragma once

#include <cstdint>
#include <string>

#include "format/keys/key_stream.h"

namespace larder::format {

// The module's name, from a value's first element. Throws Malformed.
std::string module_name_in(Bytes first_element);

struct ModuleValue {
    std::string module;
    std::uint64_t bytes = 0;

    // Adds the next piece of a value, starting afresh at its first.
    void add(const Piece& piece);
};

// Visits the items that are strings, such as a JSON document. Throws Malformed.
void for_each_module_string(const Piece& piece, FunctionRef<void(Bytes)> visit);

// Goes on with a digest of a value's items, which does not depend on how they were compressed.
// Throws Malformed.
std::uint64_t digest_module_items(const Piece& piece, std::uint64_t digest);

}  // namespace larder::format
