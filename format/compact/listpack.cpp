#include "format/compact/listpack.h"

#include <algorithm>

#include "format/base/number.h"

namespace larder::format {
namespace {

// With its first byte, and without its trailing size.
std::size_t encoded_size_of(std::int64_t integer) {
    if (integer >= 0 && integer < 128) return 1;
    const auto bits = static_cast<std::size_t>(
        1 + std::bit_width(static_cast<std::uint64_t>(integer < 0 ? ~integer : integer)));
    return bits <= 13 ? 2 : bits <= 32 ? 1 + (bits + 7) / 8 : 9;
}

std::size_t seven_bit_groups_in(std::size_t size) {
    return (static_cast<std::size_t>(std::bit_width(size)) + 6) / 7;
}

}  // namespace

std::size_t listpack_size_of(std::int64_t integer) { return encoded_size_of(integer) + 1; }

std::size_t listpack_size_of(Bytes text) {
    if (const auto integer = parse_integer(text)) return listpack_size_of(*integer);
    const std::size_t size = text.size() + (text.size() < 64 ? 1 : text.size() < 4096 ? 2 : 5);
    return size + seven_bit_groups_in(size);
}

void ListpackWriter::add(std::int64_t integer) {
    const std::size_t start = image_.size();
    const std::size_t size = encoded_size_of(integer);
    if (size == 2) image_ += static_cast<char>(0xC0 | (integer >> 8 & 0x1F));
    if (size > 2) image_ += static_cast<char>(size == 9 ? 0xF4 : 0xEE + size);
    append(image_, integer);
    image_.resize(start + size);
    end_entry(start);
}

void ListpackWriter::add(Bytes text) {
    if (const auto integer = parse_integer(text)) return add(*integer);
    const std::size_t start = image_.size();
    if (text.size() < 64) {
        image_ += static_cast<char>(0x80 | text.size());
    } else if (text.size() < 4096) {
        append(image_, __builtin_bswap16(static_cast<std::uint16_t>(0xE000 | text.size())));
    } else {
        append(image_ += '\xF0', static_cast<std::uint32_t>(text.size()));
    }
    image_ += text;
    end_entry(start);
}

void ListpackWriter::end_entry(std::size_t start) {
    const std::size_t size = image_.size() - start;
    const std::size_t groups =
        seven_bit_groups_in(dialect_ == ListpackDialect::padded && size > 127 ? size + 1 : size);
    for (std::size_t i = 0; i < groups; ++i)
        image_ += static_cast<char>((size >> (7 * (groups - 1 - i)) & 0x7F) | (i > 0 ? 0x80 : 0));
    ++count_;
}

std::string ListpackWriter::finish() {
    image_ += '\xFF';
    store(image_.data(), static_cast<std::uint32_t>(image_.size()));
    store(&image_[4], static_cast<std::uint16_t>(std::min<std::size_t>(count_, 0xFFFF)));
    return std::move(image_);
}

}  // namespace larder::format
