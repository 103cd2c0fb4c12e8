#pragma once

#include "engine/encodings/quicklist.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// A list has only the one encoding.
class List : public Quicklist {
public:
    static constexpr format::Type kType = format::Type::list;

    using Quicklist::Quicklist;

    static format::Encoding encoding() { return format::Encoding::quicklist; }
};

}  // namespace larder::engine
