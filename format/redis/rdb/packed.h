// Redis's packed sequences besides the ziplist. Larder only reads them.
//
// A listpack: u32 total bytes | u16 count (65535: walk) | entries | 0xFF
// An entry is one of these, then its own size, seven bits a byte, to be read backwards:
//
//   0xxxxxxx, 110xxxxx xxxxxxxx, 0xF1 to 0xF4      an integer of 7, 13, 16, 24, 32 or 64 bits
//   10xxxxxx, 1110xxxx xxxxxxxx, 0xF0 and a u32    a string of that length
//
// A zipmap: u8 count (254: walk) | pairs of length, field, length, u8 padding, value | 0xFF
#pragma once

#include <cstdint>
#include <optional>

#include "format/base/bytes.h"
#include "format/base/number.h"

namespace larder::format {

struct PackedItem {
    Bytes string{};
    std::optional<std::int64_t> integer{};

    Item text() const { return integer ? Item(*integer) : Item(string); }
};

// The three cursors check as they go, and throw Malformed. A sequence is known to be sound only
// once done() has returned true.

class ListpackCursor {
public:
    explicit ListpackCursor(Bytes image);

    bool done() const {
        if (!rest_.empty()) return false;
        check_count();
        return true;
    }
    PackedItem next();

private:
    void check_count() const;
    PackedItem next_uncommon();

    Bytes rest_;
    std::size_t stated_count_;
    std::size_t count_ = 0;
};

class ZiplistCursor {
public:
    explicit ZiplistCursor(Bytes image);

    bool done() const { return offset_ == image_.size() - 1; }
    PackedItem next();

private:
    Bytes image_;
    std::size_t offset_;
};

class ZipmapCursor {
public:
    explicit ZipmapCursor(Bytes image);

    bool done() const;
    PackedItem next();

private:
    ByteReader rest_;
    std::size_t stated_pairs_;
    std::size_t count_ = 0;
};

// Most entries are short strings, so that case is inlined.
inline PackedItem ListpackCursor::next() {
    const std::size_t size = rest_.empty() ? 0 : static_cast<std::uint8_t>(rest_[0]) ^ 0x80U;
    if (size >= 64 || size + 2 > rest_.size() || rest_[size + 1] != static_cast<char>(size + 1)) {
        return next_uncommon();
    }
    const Bytes string(rest_.data() + 1, size);
    rest_.remove_prefix(size + 2);
    ++count_;
    return {.string = string};
}

}  // namespace larder::format
