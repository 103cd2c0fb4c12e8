// Members that take no more room than they need, for the structures that there are millions of.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

#include "format/base/bytes.h"

namespace larder::engine {

// A number that needs no alignment.
template <typename T>
class Unaligned {
public:
    Unaligned() = default;
    Unaligned(T value) {  // NOLINT(google-explicit-constructor)
        std::memcpy(bytes_.data(), &value, sizeof value);
    }

    operator T() const {  // NOLINT(google-explicit-constructor)
        T value;
        std::memcpy(&value, bytes_.data(), sizeof value);
        return value;
    }

private:
    std::array<char, sizeof(T)> bytes_{};
};

// Bytes after a varint of their size. Unlike ByteReader, these trust what they read.
inline std::size_t sized_size(std::size_t size) { return format::varint_size(size) + size; }

inline char* write_sized(char* to, Bytes bytes) {
    return format::copy_bytes(format::write_varint(to, bytes.size()), bytes);
}

inline std::size_t take_varint(const char*& from) {
    std::size_t value = static_cast<std::uint8_t>(*from++);
    for (std::size_t shift = 7; value >> shift != 0; shift += 7) {
        value ^= std::size_t{1} << shift;
        value |= std::size_t{static_cast<std::uint8_t>(*from++)} << shift;
    }
    return value;
}

inline Bytes read_sized(const char* from) {
    const std::size_t size = take_varint(from);
    return {from, size};
}

inline constexpr int kAddressBits = 48;

// Linux gives a process no wider addresses unless it asks for them. Heap checks all the same.
inline bool fits_packed_pointer(const void* address) {
    return reinterpret_cast<std::uintptr_t>(address) >> kAddressBits == 0;
}

// A pointer into a Heap, in six bytes. All zeros is null.
template <typename T>
class PackedPtr {
public:
    PackedPtr() = default;
    PackedPtr(T* pointer)  // NOLINT(google-explicit-constructor)
        : low_(static_cast<std::uint32_t>(reinterpret_cast<std::uintptr_t>(pointer))),
          high_(static_cast<std::uint16_t>(reinterpret_cast<std::uintptr_t>(pointer) >> 32)) {}

    operator T*() const {  // NOLINT(google-explicit-constructor)
        // NOLINTNEXTLINE(performance-no-int-to-ptr)
        return reinterpret_cast<T*>(std::uintptr_t{high_} << 32 | low_);
    }
    T* operator->() const { return *this; }

private:
    Unaligned<std::uint32_t> low_;
    Unaligned<std::uint16_t> high_;
};

static_assert(sizeof(PackedPtr<void>) * 8 == kAddressBits);

}  // namespace larder::engine
