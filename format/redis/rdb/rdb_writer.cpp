#include "format/redis/rdb/rdb_writer.h"

#include <limits>

#include "format/base/number.h"
#include "format/redis/rdb/lzf.h"

namespace larder::format {
namespace {

void append_wide_length(std::string& out, std::uint64_t length) {
    append(out, RdbLength::bits_64);
    append(out, __builtin_bswap64(length));
}

template <typename Integer>
bool append_if_fits(std::string& out, RdbLength form, std::int64_t value) {
    if (static_cast<Integer>(value) != value) return false;
    append(out, form);
    append(out, static_cast<Integer>(value));
    return true;
}

bool append_as_integer(std::string& out, Bytes string) {
    const std::optional<std::int64_t> value = parse_integer(string);
    return value && (append_if_fits<std::int8_t>(out, RdbLength::int_8, *value) ||
                     append_if_fits<std::int16_t>(out, RdbLength::int_16, *value) ||
                     append_if_fits<std::int32_t>(out, RdbLength::int_32, *value));
}

bool append_compressed(std::string& out, Bytes string) {
    constexpr std::size_t kShortestWorthTrying = 21;
    constexpr std::size_t kLeastSaving = 4;
    if (string.size() < kShortestWorthTrying) return false;
    const std::size_t start = out.size();
    out.resize(start + string.size() - kLeastSaving);
    const std::size_t size = compress_lzf(string, std::span(out).subspan(start));
    out.resize(start + size);
    if (size == 0) return false;
    std::string head;
    append(head, RdbLength::lzf);
    append_rdb_length(head, size);
    append_rdb_length(head, string.size());
    out.insert(start, head);
    return true;
}

void append_contents(std::string& out, const Piece& piece) {
    if (piece.elements.empty()) append_rdb_string(out, piece.image);
    const TypeTraits traits = traits_of(piece.type);
    for (const Element& element : piece.elements) {
        append_rdb_string(out, element.member);
        if (traits.has_values) append_rdb_string(out, element.value);
        if (traits.has_scores) append(out, element.score);
    }
}

}  // namespace

void append_rdb_length(std::string& out, std::uint64_t length) {
    if (length < 1U << 6) {
        append(out, static_cast<std::uint8_t>(length));
    } else if (length < 1U << 14) {
        append(out, __builtin_bswap16(static_cast<std::uint16_t>(1U << 14 | length)));
    } else if (length <= std::numeric_limits<std::uint32_t>::max()) {
        append(out, RdbLength::bits_32);
        append(out, __builtin_bswap32(static_cast<std::uint32_t>(length)));
    } else {
        append_wide_length(out, length);
    }
}

void append_rdb_string(std::string& out, Bytes string) {
    if (append_as_integer(out, string) || append_compressed(out, string)) return;
    append_rdb_length(out, string.size());
    out.append(string);
}

RdbType RdbValueWriter::type_of(const Piece& first) {
    const bool is_image = first.elements.empty();
    switch (first.type) {
        case Type::string: return RdbType::string;
        case Type::list: return is_image ? RdbType::list_of_ziplists : RdbType::list;
        case Type::set: return is_image ? RdbType::set_intset : RdbType::set;
        case Type::hash: return is_image ? RdbType::hash_ziplist : RdbType::hash;
        case Type::zset: return is_image ? RdbType::zset_ziplist : RdbType::zset;
        // An RDB of version 9 cannot be given these.
        case Type::stream:
        case Type::array:
        case Type::module: break;
    }
    throw_unexpected(first.type);
}

std::optional<RdbValueWriter::Patch> RdbValueWriter::add(std::string& out, const Piece& piece) {
    // A list of ziplists counts those, and any other image stands alone.
    const std::uint64_t count = piece.elements.empty() ? 1 : piece.count;
    const bool is_counted = !piece.elements.empty() || piece.type == Type::list;
    if (piece.is_whole()) {
        if (is_counted) append_rdb_length(out, count);
        append_contents(out, piece);
        return std::nullopt;
    }
    const std::size_t start = out.size();
    if (piece.is_first()) {
        count_ = size_ = 0;
        append_wide_length(out, 0);
    }
    append_contents(out, piece);
    count_ += count;
    size_ += out.size() - start;
    if (!piece.is_last) return std::nullopt;
    Patch patch = {size_, {}};
    append_wide_length(patch.bytes, count_);
    return patch;
}

}  // namespace larder::format
