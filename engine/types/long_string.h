#pragma once

#include "engine/memory/blob.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// A string too long to sit in its Entry. It can be changed in place.
class LongString : public Blob {
public:
    static constexpr format::Type kType = format::Type::string;

    explicit LongString(Heap& heap, Bytes bytes = {}) : Blob(heap, bytes) {}

    // Pads with zeros if `offset` is past the end.
    void write(std::size_t offset, Bytes bytes) {
        const std::size_t old_size = size();
        if (offset + bytes.size() > old_size) resize(offset + bytes.size());
        if (offset > old_size) std::memset(data() + old_size, 0, offset - old_size);
        format::copy_bytes(data() + offset, bytes);
    }
};

}  // namespace larder::engine
