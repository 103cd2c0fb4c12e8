#include "format/redis/rdb/packed.h"

#include <fmt/core.h>

#include "format/compact/ziplist.h"

namespace larder::format {
namespace {

constexpr char kPackedEnd = '\xFF';
constexpr std::size_t kListpackHeaderSize = 6;
constexpr std::size_t kListpackCountUnknown = 0xFFFF;
constexpr std::size_t kZipmapWide = 254;

std::int64_t sign_extended(std::uint64_t value, unsigned bits) {
    return static_cast<std::int64_t>(value << (64 - bits)) >> (64 - bits);
}

PackedItem read_listpack_item(ByteReader& in) {
    const std::uint64_t tag = in.fixed<std::uint8_t>();
    if (tag < 0x80) return {.integer = tag};
    if (tag < 0xC0) return {.string = in.take(tag & 0x3F)};
    if (tag < 0xE0) return {.integer = sign_extended(tag << 8 | in.fixed<std::uint8_t>(), 13)};
    if (tag < 0xF0) return {.string = in.take((tag & 0x0F) << 8 | in.fixed<std::uint8_t>())};
    switch (tag) {
        case 0xF0: return {.string = in.take(in.fixed<std::uint32_t>())};
        case 0xF1: return {.integer = in.fixed<std::int16_t>()};
        case 0xF2: {
            const std::uint64_t low = in.fixed<std::uint16_t>();
            const std::uint64_t high = in.fixed<std::uint8_t>();
            return {.integer = sign_extended(high << 16 | low, 24)};
        }
        case 0xF3: return {.integer = in.fixed<std::int32_t>()};
        case 0xF4: return {.integer = in.fixed<std::int64_t>()};
        default: throw Malformed(fmt::format("a listpack entry has the unknown encoding {}", tag));
    }
}

void check_trailing_size(ByteReader& in, std::uint64_t size) {
    unsigned groups = (static_cast<unsigned>(std::bit_width(size)) + 6) / 7;
    // Redis spends a byte too many on the sizes that just fill their groups; Valkey 9 does not.
    if (groups > 1 && std::has_single_bit(size + 1) && size >> (7 * groups - 1) != 0 &&
        in.rest().starts_with('\0')) {
        ++groups;
    }
    for (unsigned i = 0; i < groups; ++i) {
        const std::uint64_t expected = (size >> (7 * (groups - 1 - i)) & 0x7F) | (i > 0 ? 0x80 : 0);
        if (in.fixed<std::uint8_t>() != expected) {
            throw Malformed(fmt::format("a listpack entry does not end in its size, {}", size));
        }
    }
}

Malformed missing_entry(Bytes container) {
    return Malformed(fmt::format("the {} ends where another entry was expected", container));
}

}  // namespace

ListpackCursor::ListpackCursor(Bytes image) {
    if (image.size() <= kListpackHeaderSize) throw Malformed("the listpack is too short");
    if (const auto stated = load<std::uint32_t>(image.data()); stated != image.size()) {
        throw Malformed(
            fmt::format("the listpack has {} bytes, but says it has {}", image.size(), stated));
    }
    if (image.back() != kPackedEnd) throw Malformed("the listpack has no end mark");
    stated_count_ = load<std::uint16_t>(image.data() + 4);
    rest_ = image.substr(kListpackHeaderSize, image.size() - kListpackHeaderSize - 1);
}

void ListpackCursor::check_count() const {
    if (stated_count_ == kListpackCountUnknown || stated_count_ == count_) return;
    throw Malformed(
        fmt::format("the listpack has {} entries, but says it has {}", count_, stated_count_));
}

PackedItem ListpackCursor::next_uncommon() {
    if (rest_.empty()) throw missing_entry("listpack");
    ByteReader in(rest_);
    const PackedItem item = read_listpack_item(in);
    check_trailing_size(in, rest_.size() - in.rest().size());
    rest_ = in.rest();
    ++count_;
    return item;
}

ZiplistCursor::ZiplistCursor(Bytes image) : image_(image), offset_(ZiplistView::first_offset()) {
    validate_ziplist(image);
}

PackedItem ZiplistCursor::next() {
    if (done()) throw missing_entry("ziplist");
    const ZiplistEntry entry = ZiplistView(image_).at(offset_);
    offset_ = entry.end();
    if (entry.is_integer) return {.integer = entry.integer};
    return {.string = entry.string};
}

ZipmapCursor::ZipmapCursor(Bytes image) : rest_(image.substr(0, image.size() - 1)) {
    if (image.size() < 3 || image.back() != kPackedEnd) {
        throw Malformed("the zipmap is empty, or has no end mark");
    }
    stated_pairs_ = rest_.fixed<std::uint8_t>();
}

bool ZipmapCursor::done() const {
    if (!rest_.empty()) return false;
    if (stated_pairs_ == kZipmapWide || stated_pairs_ == count_ / 2) return true;
    throw Malformed(
        fmt::format("the zipmap has {} fields, but says it has {}", count_ / 2, stated_pairs_));
}

PackedItem ZipmapCursor::next() {
    if (rest_.empty() || rest_.rest().front() == kPackedEnd) throw missing_entry("zipmap");
    std::size_t size = rest_.fixed<std::uint8_t>();
    if (size == kZipmapWide) size = rest_.fixed<std::uint32_t>();
    const bool is_value = count_++ % 2 == 1;
    const std::size_t padding = is_value ? rest_.fixed<std::uint8_t>() : 0;
    return {.string = rest_.take(size + padding).substr(0, size)};
}

}  // namespace larder::format
