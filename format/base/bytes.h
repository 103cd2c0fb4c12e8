// Little-endian integers and varints, and a reader that never leaves its input.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <optional>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

namespace larder {

// Arbitrary bytes, owned by someone else.
using Bytes = std::string_view;
// A command's name, then its arguments.
using Words = std::span<const Bytes>;

inline std::size_t size_of(Words words) {
    std::size_t size = 0;
    for (const Bytes word : words) size += word.size();
    return size;
}

}  // namespace larder

namespace larder::format {

static_assert(std::endian::native == std::endian::little, "Larder needs a little-endian machine");

// The catcher knows which file it was reading, and unless the thrower says, which offset.
class FormatError : public std::runtime_error {
public:
    explicit FormatError(const std::string& message, std::optional<std::uint64_t> offset = {})
        : std::runtime_error(message), offset_(offset) {}

    std::optional<std::uint64_t> offset() const { return offset_; }

private:
    std::optional<std::uint64_t> offset_;
};

// Bytes that break the rules of their format.
class Malformed : public FormatError {
public:
    using FormatError::FormatError;
};

// Sound bytes that this release cannot use, as when a later one wrote them.
class Unsupported : public FormatError {
public:
    using FormatError::FormatError;
};

template <typename T>
T load(const char* from) {
    T value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <typename T>
void store(char* to, T value) {
    std::memcpy(to, &value, sizeof value);
}

// Unlike memcpy, accepts the null pointer of an empty view. Returns the end of the copy.
inline char* copy_bytes(char* to, Bytes from) { return to + from.copy(to, from.size()); }

template <typename T>
void append(std::string& out, T value) {
    const auto bytes = std::bit_cast<std::array<char, sizeof value>>(value);
    out.append(bytes.data(), bytes.size());
}

// Seven bits a byte, lowest first. The top bit says that another byte follows.
inline constexpr std::size_t kLongestVarint = 10;

inline std::size_t varint_size(std::uint64_t value) {
    return value < 0x80 ? 1 : (static_cast<std::size_t>(std::bit_width(value)) + 6) / 7;
}

// Returns the end of what it wrote.
template <typename Out>
Out write_varint(Out out, std::uint64_t value) {
    for (; value >= 0x80; value >>= 7) *out++ = static_cast<char>(value | 0x80);
    *out++ = static_cast<char>(value);
    return out;
}

inline void append_varint(std::string& out, std::uint64_t value) {
    write_varint(std::back_inserter(out), value);
}

// Quicker than one at a time, which checks for room at every byte.
template <typename... Unsigned>
void append_varints(std::string& out, Unsigned... values) {
    std::array<char, sizeof...(values) * kLongestVarint> bytes{};
    char* end = bytes.data();
    ((end = write_varint(end, values)), ...);
    out.append(bytes.data(), static_cast<std::size_t>(end - bytes.data()));
}

inline void append_sized(std::string& out, Bytes bytes) {
    append_varint(out, bytes.size());
    out.append(bytes);
}

class ByteReader {
public:
    explicit ByteReader(Bytes input) : rest_(input) {}

    bool empty() const { return rest_.empty(); }
    Bytes rest() const { return rest_; }

    Bytes take(std::uint64_t size) {
        if (size > rest_.size()) refuse(kCutShort);
        const Bytes taken(rest_.data(), size);
        rest_.remove_prefix(size);
        return taken;
    }

    template <typename T>
    T fixed() {
        return load<T>(take(sizeof(T)).data());
    }

    [[gnu::always_inline]] std::uint64_t varint() {
        if (rest_.empty() || static_cast<std::uint8_t>(rest_[0]) >= 0x80) return long_varint();
        const auto value = static_cast<std::uint8_t>(rest_[0]);
        rest_.remove_prefix(1);
        return value;
    }

    [[gnu::always_inline]] Bytes sized() { return take(varint()); }

    void expect_end() const {
        if (!empty()) throw Malformed("there are bytes left over after the last field");
    }

private:
    [[gnu::noinline]] std::uint64_t long_varint() {
        std::uint64_t value = 0;
        for (std::size_t size = 0; size < rest_.size(); ++size) {
            const std::uint64_t byte = static_cast<std::uint8_t>(rest_[size]);
            if (size + 1 == kLongestVarint && byte > 1) refuse("a number is wider than 64 bits");
            value |= (byte & 0x7F) << 7 * size;
            if (byte >= 0x80) continue;
            rest_.remove_prefix(size + 1);
            return value;
        }
        refuse(kCutShort);
    }

    static constexpr const char* kCutShort = "a length runs past the end of its data";

    // Apart, so that the callers stay small enough to be inlined.
    [[noreturn, gnu::noinline]] static void refuse(const char* reason) { throw Malformed(reason); }

    Bytes rest_;
};

}  // namespace larder::format
