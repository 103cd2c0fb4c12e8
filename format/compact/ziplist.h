// The ziplist layout, byte for byte as in Redis:
//
//   u32 total bytes | u32 offset of the last entry | u16 count (65535: walk) | entries | 0xFF
//
// An entry is the previous entry's size (one byte below 254, else 0xFE and a u32), then one of:
//
//   00xxxxxx, 01xxxxxx xxxxxxxx, 0x80 and 4 bytes    a string of that big-endian length
//   0xFE, 0xC0, 0xF0, 0xD0, 0xE0                     an integer of 1, 2, 3, 4 or 8 bytes
//   0xF1 to 0xFD                                     the integers 0 to 12
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "format/base/bytes.h"
#include "format/base/number.h"

namespace larder::format {

inline constexpr std::size_t kZiplistHeaderSize = 10;
inline constexpr Bytes kEmptyZiplist{"\x0B\0\0\0\x0A\0\0\0\0\0\xFF", 11};

struct ZiplistEntry {
    std::size_t offset = 0;
    std::size_t size = 0;
    std::size_t previous_size = 0;
    bool is_integer = false;
    std::int64_t integer = 0;
    Bytes string;

    std::size_t end() const { return offset + size; }
    Item item() const { return is_integer ? Item(integer) : Item(string); }
    // For the score entries of a valid sorted set.
    double score() const;
};

// Reads a ziplist that is known to be valid. Entries are addressed by their byte offset.
class ZiplistView {
public:
    // Two neighbouring entries: a field and its value, or a member and its score.
    struct Pair {
        std::size_t index;
        std::size_t offset;
        ZiplistEntry second;
    };

    explicit ZiplistView(Bytes image) : image_(image) {}

    Bytes image() const { return image_; }
    std::size_t size() const;

    static std::size_t first_offset() { return kZiplistHeaderSize; }
    std::size_t last_offset() const { return load<std::uint32_t>(image_.data() + 4); }
    std::size_t end_offset() const { return image_.size() - 1; }

    // Walks from the nearer end. The index size() gives end_offset().
    std::size_t offset_of(std::size_t index) const;

    ZiplistEntry at(std::size_t offset) const;

    std::optional<Pair> find_pair(Bytes first) const;

    template <typename Visit>
    void for_each(Visit visit) const {
        for (std::size_t offset = first_offset(); offset != end_offset();) {
            const ZiplistEntry entry = at(offset);
            visit(entry);
            offset = entry.end();
        }
    }

    template <typename Visit>
    void for_each_pair(Visit visit) const {
        for (std::size_t offset = first_offset(); offset != end_offset();) {
            const ZiplistEntry first = at(offset);
            const ZiplistEntry second = at(first.end());
            visit(first, second);
            offset = second.end();
        }
    }

private:
    Bytes image_;
};

// One edit: at `offset`, drop some entries and put `items` in their place. It is planned first
// and applied second, so that the owner of the memory can make room in between.
class ZiplistSplice {
public:
    // `items` must outlive the splice, and must not point into the ziplist.
    ZiplistSplice(ZiplistView list, std::size_t offset, std::size_t drop_count,
                  std::span<const Bytes> items);

    std::size_t new_size() const { return offset_ + middle_size_ + (old_size_ - kept_offset_); }

    // `image` holds the planned ziplist, and has room for new_size() bytes too.
    void apply(char* image) const;

private:
    std::span<const Bytes> items_;
    std::size_t offset_;
    std::size_t old_size_;
    std::size_t new_count_;
    std::size_t size_before_;      // Of the entry ahead of `offset_`.
    std::size_t middle_size_ = 0;  // Of the items and the cascade.
    std::size_t last_size_;        // Of the entry ahead of the kept bytes, afterwards.
    std::size_t kept_offset_;      // From here on, bytes only move.
    std::string cascade_;          // The entries whose previous-size field changes width.
};

// Throws Malformed unless `image` is a ziplist. Returns the number of entries.
std::size_t validate_ziplist(Bytes image);

}  // namespace larder::format
