#include "format/redis/rdb/rdb_input.h"

#include <fmt/core.h>
#include <lzf.h>

#include <algorithm>
#include <limits>

#include "format/redis/rdb/lzf.h"

namespace larder::format {
namespace {

constexpr std::size_t kBlockSize = 64 << 10;
constexpr std::uint64_t kLongestString = std::numeric_limits<std::uint32_t>::max();
// Three bytes of LZF give at most 264.
constexpr std::uint64_t kBestLzfRatio = 88;

enum class ItemKind : std::uint8_t { end, signed_integer, integer, float_32, float_64, string };

}  // namespace

std::uint64_t RdbInput::length_after(std::uint8_t first) {
    const RdbLength form{first};
    if (form < RdbLength::bits_14) return first;
    if (form < RdbLength::bits_32) return (first & 0x3FU) << 8 | fixed<std::uint8_t>();
    if (form == RdbLength::bits_32) return __builtin_bswap32(fixed<std::uint32_t>());
    if (form == RdbLength::bits_64) return __builtin_bswap64(fixed<std::uint64_t>());
    throw Malformed(fmt::format("expected a length, got the byte {:#04x}", first), offset() - 1);
}

Bytes RdbInput::string_after(std::uint8_t first) {
    switch (RdbLength{first}) {
        case RdbLength::int_8: return text_of(fixed<std::int8_t>());
        case RdbLength::int_16: return text_of(fixed<std::int16_t>());
        case RdbLength::int_32: return text_of(fixed<std::int32_t>());
        case RdbLength::lzf: return expand_lzf();
        case RdbLength::bits_14:
        case RdbLength::bits_32:
        case RdbLength::bits_64: break;
    }
    const std::uint64_t start = offset() - 1;
    const std::uint64_t size = length_after(first);
    if (size > kLongestString) {
        throw Malformed(fmt::format("a string's length, {}, is past the limit of 4 GiB", size),
                        start);
    }
    if (!is_large(size)) return input_.take(size);
    std::unique_ptr<LargeString> string = input_.large_strings()();
    input_.take_in_slices(size, [&](Bytes slice) { string->append(slice); });
    return finish(std::move(string));
}

Bytes RdbInput::expand_lzf() {
    const std::uint64_t start = offset() - 1;
    const std::uint64_t packed_size = length();
    const std::uint64_t size = length();
    if (std::max(packed_size, size) > kLongestString) {
        throw Malformed("a compressed string's length is past the limit of 4 GiB", start);
    }
    const std::optional<Bytes> expanded = is_large(std::max(packed_size, size))
                                              ? expand_in_slices(packed_size, size)
                                              : expand_in_memory(packed_size, size);
    if (!expanded)
        note_flaw(start, fmt::format("a compressed string does not expand to its {} bytes", size));
    return expanded.value_or(Bytes());
}

std::optional<Bytes> RdbInput::expand_in_memory(std::uint64_t packed_size, std::uint64_t size) {
    const Bytes packed = input_.take(packed_size);
    if (size == 0 || size > packed_size * kBestLzfRatio) return std::nullopt;
    char* expanded = allocate(size);
    if (lzf_decompress(packed.data(), static_cast<unsigned>(packed_size), expanded,
                       static_cast<unsigned>(size)) != size) {
        return std::nullopt;
    }
    return Bytes(expanded, size);
}

std::optional<Bytes> RdbInput::expand_in_slices(std::uint64_t packed_size, std::uint64_t size) {
    std::unique_ptr<LargeString> string = input_.large_strings()();
    const auto append = [&](Bytes slice) { string->append(slice); };
    LzfExpander expander(size, append);
    input_.take_in_slices(packed_size, [&](Bytes slice) { expander.add(slice); });
    expanded_bytes_ += size;
    return expander.finish() ? std::optional(finish(std::move(string))) : std::nullopt;
}

Bytes RdbInput::finish(std::unique_ptr<LargeString> string) {
    const Bytes bytes = string->finish();
    return large_strings_.emplace_back(bytes, std::move(string)).first;
}

char* RdbInput::allocate(std::size_t size) {
    expanded_bytes_ += size;
    if (size > kBlockSize / 4) {
        return large_blocks_.emplace_back(std::make_unique_for_overwrite<char[]>(size)).get();
    }
    if (size > room_.size()) {
        if (blocks_in_use_ == blocks_.size()) {
            blocks_.push_back(std::make_unique_for_overwrite<char[]>(kBlockSize));
        }
        room_ = {blocks_[blocks_in_use_++].get(), kBlockSize};
    }
    return std::exchange(room_, room_.subspan(size)).data();
}

void RdbInput::release() {
    input_.release();
    large_blocks_.clear();
    large_strings_.clear();
    blocks_in_use_ = 0;
    room_ = {};
}

Bytes RdbInput::release_all_but(Bytes kept) {
    const auto holder = std::ranges::find_if(large_strings_, [&](const auto& string) {
        return !std::less()(kept.data(), string.first.begin()) &&
               std::less()(kept.data(), string.first.end());
    });
    if (holder == large_strings_.end()) {
        const std::string copy(kept);
        release();
        return keep(copy);
    }
    auto string = std::move(*holder);
    release();
    large_strings_.push_back(std::move(string));
    return kept;
}

Bytes RdbInput::keep(Bytes bytes) {
    char* copy = allocate(bytes.size());
    copy_bytes(copy, bytes);
    return {copy, bytes.size()};
}

Bytes RdbInput::text_of(std::int64_t integer) { return keep(Item(integer).view()); }

// Nine letters of six bits each, then ten bits of version.
std::string RdbInput::module_name() {
    constexpr Bytes kLetters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";
    const std::uint64_t id = length();
    std::string name;
    for (int shift = 58; shift >= 10; shift -= 6) name += kLetters[id >> shift & 63];
    return name;
}

std::optional<RdbInput::ModuleItem> RdbInput::module_item() {
    const std::uint64_t start = offset();
    const std::uint64_t kind = length();
    switch (ItemKind{static_cast<std::uint8_t>(std::min<std::uint64_t>(kind, 255))}) {
        case ItemKind::end: return std::nullopt;
        case ItemKind::signed_integer:
        case ItemKind::integer: return {{kind, text_of(static_cast<std::int64_t>(length()))}};
        case ItemKind::float_32: return {{kind, input_.take(sizeof(float))}};
        case ItemKind::float_64: return {{kind, input_.take(sizeof(double))}};
        case ItemKind::string: return {{kind, string()}};
    }
    throw Malformed(fmt::format("expected a module's item, of a kind from 0 to 5, got {}", kind),
                    start);
}

}  // namespace larder::format
