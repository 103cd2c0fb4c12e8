#include "format/compact/ziplist.h"

#include <algorithm>

namespace larder::format {
namespace {

constexpr std::uint8_t kEndMark = 0xFF;
constexpr std::uint8_t kWideLink = 0xFE;
constexpr std::size_t kCountUnknown = 0xFFFF;

constexpr std::uint8_t kString14 = 0x40;
constexpr std::uint8_t kString32 = 0x80;
constexpr std::uint8_t kFirstIntegerTag = 0xC0;
constexpr std::uint8_t kImmediateZero = 0xF1;
constexpr std::int64_t kLargestImmediate = 12;

struct IntegerForm {
    std::uint8_t tag;
    std::size_t width;
};
constexpr std::array<IntegerForm, 5> kIntegerForms = {
    {{0xFE, 1}, {0xC0, 2}, {0xF0, 3}, {0xD0, 4}, {0xE0, 8}}};

// The bytes after a tag that give a string's length or an integer's value; -1 for no such tag.
constexpr auto kOperandWidths = [] {
    std::array<int, 256> widths{};
    for (std::size_t tag = kString14; tag < 256; ++tag) widths[tag] = tag < kString32 ? 1 : -1;
    widths[kString32] = 4;
    for (std::size_t i = 0; i <= kLargestImmediate; ++i) widths[kImmediateZero + i] = 0;
    for (const IntegerForm form : kIntegerForms) widths[form.tag] = static_cast<int>(form.width);
    return widths;
}();

std::uint8_t byte_at(const char* at) { return static_cast<std::uint8_t>(*at); }

// A "link" is the field that holds the previous entry's size.
std::size_t link_width_for(std::size_t previous_size) { return previous_size < kWideLink ? 1 : 5; }
std::size_t link_width_at(const char* entry) { return byte_at(entry) == kWideLink ? 5 : 1; }

char* store_link(char* to, std::size_t previous_size) {
    if (link_width_for(previous_size) == 1) {
        *to = static_cast<char>(previous_size);
        return to + 1;
    }
    store(to, kWideLink);
    store(to + 1, static_cast<std::uint32_t>(previous_size));
    return to + 5;
}

std::int64_t load_integer(const char* from, std::size_t width) {
    switch (width) {
        case 1: return load<std::int8_t>(from);
        case 2: return load<std::int16_t>(from);
        // The byte before is the tag; shifting it out extends the sign.
        case 3: return load<std::int32_t>(from - 1) >> 8;
        case 4: return load<std::int32_t>(from);
        default: return load<std::int64_t>(from);
    }
}

[[gnu::always_inline]] inline ZiplistEntry decode(const char* image, std::size_t offset) {
    const char* start = image + offset;
    const std::size_t link_width = link_width_at(start);
    ZiplistEntry entry;
    entry.offset = offset;
    entry.previous_size = link_width == 1 ? byte_at(start) : load<std::uint32_t>(start + 1);
    const std::uint8_t tag = byte_at(start + link_width);
    const char* operand = start + link_width + 1;
    if (tag < kString14) {
        entry.string = {operand, tag};
        entry.size = link_width + 1 + tag;
        return entry;
    }
    const auto width = static_cast<std::size_t>(kOperandWidths[tag]);
    if (tag >= kFirstIntegerTag) {
        entry.is_integer = true;
        entry.integer = width == 0 ? tag - kImmediateZero : load_integer(operand, width);
    } else if (tag == kString32) {
        entry.string = {operand + width, __builtin_bswap32(load<std::uint32_t>(operand))};
    } else {
        entry.string = {operand + width, (tag & 0x3FU) << 8 | byte_at(operand)};
    }
    entry.size = link_width + 1 + width + entry.string.size();
    return entry;
}

// As decode(...).size, with less work for what is short.
[[gnu::always_inline]] inline std::size_t size_of_entry(const char* image, std::size_t offset) {
    const std::size_t link_width = link_width_at(image + offset);
    const std::uint8_t tag = byte_at(image + offset + link_width);
    if (tag >= kString14 && tag < kFirstIntegerTag) return decode(image, offset).size;
    return link_width + 1 + (tag < kString14 ? tag : static_cast<std::size_t>(kOperandWidths[tag]));
}

// An entry without its link, in the shortest form.
class EncodedItem {
public:
    explicit EncodedItem(Bytes item) {
        if (const auto integer = parse_integer(item)) {
            encode_integer(*integer);
        } else {
            encode_string(item);
        }
    }

    std::size_t size() const { return head_size_ + string_.size(); }
    char* store_at(char* to) const {
        return copy_bytes(copy_bytes(to, {head_.data(), head_size_}), string_);
    }

private:
    void encode_integer(std::int64_t value) {
        if (value >= 0 && value <= kLargestImmediate) {
            head_[0] = static_cast<char>(kImmediateZero + value);
            return;
        }
        const auto magnitude = static_cast<std::uint64_t>(value < 0 ? ~value : value);
        for (const IntegerForm form : kIntegerForms) {
            if (magnitude >> (form.width * 8 - 1) != 0) continue;
            store(head_.data(), form.tag);
            store(head_.data() + 1, value);
            head_size_ += form.width;
            return;
        }
    }

    void encode_string(Bytes string) {
        string_ = string;
        if (string.size() < 1U << 6) {
            head_[0] = static_cast<char>(string.size());
        } else if (string.size() < 1U << 14) {
            head_[0] = static_cast<char>(kString14 | string.size() >> 8);
            head_[1] = static_cast<char>(string.size());
            head_size_ = 2;
        } else {
            store(head_.data(), kString32);
            store(head_.data() + 1, __builtin_bswap32(static_cast<std::uint32_t>(string.size())));
            head_size_ = 5;
        }
    }

    std::array<char, 9> head_{};
    std::size_t head_size_ = 1;
    Bytes string_;
};

// Whether decode() would read nothing at or past `end`.
bool head_fits(const char* entry, const char* end) {
    const std::ptrdiff_t room = end - entry - static_cast<std::ptrdiff_t>(link_width_at(entry));
    if (byte_at(entry) == kEndMark || room < 1) return false;
    const int operand_width = kOperandWidths[byte_at(end - room)];
    return operand_width >= 0 && operand_width < room;
}

}  // namespace

double ZiplistEntry::score() const {
    return is_integer ? static_cast<double>(integer) : parse_score(string).value();
}

std::size_t ZiplistView::size() const {
    std::size_t count = load<std::uint16_t>(image_.data() + 8);
    if (count == kCountUnknown) {
        count = 0;
        for_each([&](const ZiplistEntry&) { ++count; });
    }
    return count;
}

ZiplistEntry ZiplistView::at(std::size_t offset) const { return decode(image_.data(), offset); }

std::size_t ZiplistView::offset_of(std::size_t index) const {
    const std::size_t count = size();
    if (index == count) return end_offset();
    if (index <= count / 2) {
        std::size_t offset = first_offset();
        for (std::size_t i = 0; i < index; ++i) offset = at(offset).end();
        return offset;
    }
    std::size_t offset = last_offset();
    for (std::size_t i = count - 1; i > index; --i) offset -= at(offset).previous_size;
    return offset;
}

std::optional<ZiplistView::Pair> ZiplistView::find_pair(Bytes first) const {
    const std::optional<std::int64_t> integer = parse_integer(first);
    for (std::size_t offset = first_offset(), index = 0; offset != end_offset(); ++index) {
        const ZiplistEntry entry = decode(image_.data(), offset);
        if (entry.is_integer ? integer == entry.integer
                             : first.size() == entry.string.size() &&
                                   (first.empty() || first.back() == entry.string.back()) &&
                                   first == entry.string) {
            return Pair{index, offset, at(entry.end())};
        }
        offset = entry.end() + size_of_entry(image_.data(), entry.end());
    }
    return std::nullopt;
}

ZiplistSplice::ZiplistSplice(ZiplistView list, std::size_t offset, std::size_t drop_count,
                             std::span<const Bytes> items)
    : items_(items),
      offset_(offset),
      old_size_(list.image().size()),
      new_count_(list.size() - drop_count + items.size()),
      size_before_(offset == list.end_offset() ? offset - list.last_offset()
                                               : list.at(offset).previous_size),
      last_size_(size_before_),
      kept_offset_(offset) {
    for (std::size_t i = 0; i < drop_count; ++i) kept_offset_ = list.at(kept_offset_).end();
    for (const Bytes item : items) {
        last_size_ = link_width_for(last_size_) + EncodedItem(item).size();
        middle_size_ += last_size_;
    }
    // A link that changes width changes its entry's size, and so perhaps the next link too.
    // Gathering that whole run here lets apply() move the rest of the list just once.
    while (kept_offset_ != list.end_offset()) {
        const std::size_t old_width = link_width_at(&list.image()[kept_offset_]);
        if (old_width == link_width_for(last_size_)) break;
        const ZiplistEntry entry = list.at(kept_offset_);
        const Bytes body = list.image().substr(entry.offset + old_width, entry.size - old_width);
        std::array<char, 5> link{};
        cascade_.append(link.data(), store_link(link.data(), last_size_)).append(body);
        last_size_ = link_width_for(last_size_) + body.size();
        kept_offset_ = entry.end();
    }
    middle_size_ += cascade_.size();
}

void ZiplistSplice::apply(char* image) const {
    const std::size_t kept_at = offset_ + middle_size_;
    std::memmove(image + kept_at, image + kept_offset_, old_size_ - kept_offset_);

    char* to = image + offset_;
    std::size_t previous_size = size_before_;
    for (const Bytes item : items_) {
        char* end = EncodedItem(item).store_at(store_link(to, previous_size));
        previous_size = static_cast<std::size_t>(end - to);
        to = end;
    }
    copy_bytes(to, cascade_);

    std::size_t last_offset = kept_at - last_size_;
    if (kept_offset_ != old_size_ - 1) {
        store_link(image + kept_at, last_size_);
        last_offset = load<std::uint32_t>(image + 4) - kept_offset_ + kept_at;
    }
    store(image, static_cast<std::uint32_t>(new_size()));
    store(image + 4, static_cast<std::uint32_t>(last_offset));
    store(image + 8, static_cast<std::uint16_t>(std::min(new_count_, kCountUnknown)));
}

std::size_t validate_ziplist(Bytes image) {
    if (image.size() < kEmptyZiplist.size() || load<std::uint32_t>(image.data()) != image.size()) {
        throw Malformed("the ziplist's total size is wrong");
    }
    if (byte_at(&image.back()) != kEndMark) throw Malformed("the ziplist has no end mark");
    const ZiplistView list(image);
    std::size_t count = 0;
    std::size_t previous_size = 0;
    for (std::size_t offset = kZiplistHeaderSize; offset != list.end_offset(); ++count) {
        if (!head_fits(&image[offset], &image.back())) {
            throw Malformed("a ziplist entry has an invalid encoding");
        }
        const ZiplistEntry entry = decode(image.data(), offset);
        if (entry.end() > list.end_offset()) throw Malformed("a ziplist entry runs past the end");
        if (entry.previous_size != previous_size) {
            throw Malformed("a ziplist entry has the wrong size for the one before it");
        }
        previous_size = entry.size;
        offset = entry.end();
    }
    if (list.last_offset() != list.end_offset() - previous_size) {
        throw Malformed("the ziplist's tail offset is wrong");
    }
    if (list.size() != count) throw Malformed("the ziplist's count is wrong");
    return count;
}

}  // namespace larder::format
