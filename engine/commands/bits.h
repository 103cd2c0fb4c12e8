// A string as bits. Bit 0 is the top bit of the first byte, and the bits past the end are 0.
#pragma once

#include <cstdint>

#include "engine/execution/call.h"

namespace larder::engine {

// `unit` multiplies an offset that starts with '#'; with 0, that form is refused.
inline std::uint64_t bit_offset_argument(Bytes word, std::int64_t unit = 0) {
    const bool is_scaled = unit > 0 && word.starts_with('#');
    std::int64_t offset = format::parse_integer(word.substr(is_scaled ? 1 : 0)).value_or(-1);
    if (__builtin_mul_overflow(offset, is_scaled ? unit : 1, &offset) || offset < 0 ||
        std::cmp_greater_equal(offset / 8, kMaxValueSize)) {
        throw bad_argument("bit offset is not an integer or out of range");
    }
    return static_cast<std::uint64_t>(offset);
}

inline bool bit_at(Bytes bytes, std::uint64_t offset) {
    return offset / 8 < bytes.size() && (bytes[offset / 8] & (0x80 >> offset % 8)) != 0;
}

inline std::uint64_t read_bits(Bytes bytes, std::uint64_t offset, std::uint64_t width) {
    std::uint64_t value = 0;
    for (std::uint64_t i = 0; i < width; ++i)
        value = value << 1 | (bit_at(bytes, offset + i) ? 1U : 0U);
    return value;
}

inline Bytes bits_of(const KeyRef& key) {
    return key.entry() == nullptr ? Bytes() : key.entry()->string();
}

// Writes the low `width` bits of `value`, growing the string to hold them. Returns whether that
// changed anything.
inline bool write_bits(const Call& call, KeyRef& key, std::uint64_t offset, std::uint64_t width,
                       std::uint64_t value) {
    const std::size_t first = offset / 8;
    const std::size_t size = (offset + width - 1) / 8 - first + 1;
    const Bytes old = bits_of(key).substr(std::min(first, bits_of(key).size()), size);
    std::string bytes(old);
    bytes.resize(size);
    for (std::uint64_t i = 0, at = offset % 8; i < width; ++i, ++at) {
        const int mask = 0x80 >> at % 8;
        const bool is_set = (value >> (width - 1 - i) & 1) != 0;
        bytes[at / 8] = static_cast<char>(is_set ? bytes[at / 8] | mask : bytes[at / 8] & ~mask);
    }
    if (bytes == old) return false;
    call.write_string(key, first, bytes);
    return true;
}

}  // namespace larder::engine
