#include "format/redis/rdb/rdb_writer.h"

#include <limits>

#include "format/base/large_string.h"
#include "format/base/number.h"
#include "format/redis/rdb/lzf.h"
#include "format/redis/rdb/rdb_stream_writer.h"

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

// A list of ziplists counts those, a stream its nodes, and any other image stands alone.
std::optional<std::uint64_t> count_in(const Piece& piece) {
    if (piece.type == Type::module) return std::nullopt;
    if (piece.elements.empty()) return piece.type == Type::list ? std::optional(1) : std::nullopt;
    if (piece.type != Type::stream) return piece.count;
    std::uint64_t nodes = 0;
    for_each_node(piece, [&](const StreamNode& /*node*/) { ++nodes; });
    return nodes;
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

RdbType RdbValueWriter::type_of(const Piece& first) const {
    const bool is_image = first.elements.empty();
    switch (first.type) {
        case Type::string: return RdbType::string;
        case Type::list: return is_image ? RdbType::list_of_ziplists : RdbType::list;
        case Type::set: return is_image ? RdbType::set_intset : RdbType::set;
        case Type::hash:
            if (first.may_have_field_expiries && version_.can_hold_field_expiry(0))
                return version_.is_valkey() ? RdbType::early_expiring_hash : RdbType::expiring_hash;
            return is_image ? RdbType::hash_ziplist : RdbType::hash;
        case Type::zset: return is_image ? RdbType::zset_ziplist : RdbType::zset;
        case Type::stream: return stream_type_in(version_);
        case Type::module: return RdbType::module;
        case Type::array:
            if (version_.can_hold_arrays()) return RdbType::array;
    }
    throw_unexpected(first.type);
}

std::optional<RdbValueWriter::Patch> RdbValueWriter::add(std::string& out, const Piece& piece) {
    // Redis's times count from this. The earliest of them is not known yet, and any lower one does.
    if (piece.is_first() && type_of(piece) == RdbType::expiring_hash) append(out, std::uint64_t{1});
    const std::optional<std::uint64_t> count = count_in(piece);
    if (piece.is_whole() || !count) {
        if (count) append_rdb_length(out, *count);
        append_contents(out, piece);
        return std::nullopt;
    }
    const std::size_t start = out.size();
    if (piece.is_first()) {
        count_ = size_ = 0;
        append_wide_length(out, 0);
    }
    append_contents(out, piece);
    count_ += *count;
    size_ += out.size() - start;
    if (!piece.is_last) return std::nullopt;
    Patch patch = {size_, {}};
    append_wide_length(patch.bytes, count_);
    return patch;
}

void RdbValueWriter::append_string(std::string& out, Bytes string) {
    if (string.size() < kLargeStringSize || !write_large_) return append_rdb_string(out, string);
    size_ += out.size();
    size_ += write_large_(string);
}

void RdbValueWriter::append_contents(std::string& out, const Piece& piece) {
    if (piece.elements.empty()) return append_string(out, piece.image);
    if (piece.may_have_field_expiries && version_.can_hold_field_expiry(0))
        return append_expiring_fields(out, piece);
    if (piece.type == Type::array) return append_array_items(out, piece);
    if (piece.type == Type::stream) {
        stream_.add(piece,
                    [&](const StreamNode& node) { append_rdb_stream_node(out, node, dialect_); });
        if (piece.is_last) append_rdb_stream_state(out, stream_, version_);
        return;
    }
    const TypeTraits traits = traits_of(piece.type);
    for (const Element& element : piece.elements) {
        if (piece.type == Type::module) {
            out += element.member;
        } else {
            append_string(out, element.member);
        }
        if (traits.has_values) append_string(out, element.value);
        if (traits.has_scores) append(out, element.score);
    }
}

void RdbValueWriter::append_expiring_fields(std::string& out, const Piece& piece) {
    for (const Element& field : piece.elements) {
        if (!version_.is_valkey()) {
            // 0 stands for no expiry, so that very time becomes the next, long past as well.
            const std::int64_t time = std::max<std::int64_t>(field.expires_at_ms, 1);
            append_rdb_length(out, version_.can_hold_field_expiry(field.expires_at_ms)
                                       ? static_cast<std::uint64_t>(time)
                                       : 0);
        }
        append_string(out, field.member);
        append_string(out, field.value);
        if (version_.is_valkey()) append(out, field.expires_at_ms);
    }
}

void RdbValueWriter::append_array_items(std::string& out, const Piece& piece) {
    constexpr std::uint64_t kStringItem = 0;
    if (piece.is_first()) {
        append_rdb_length(out, piece.next_index == 0 ? 0 : 1);
        if (piece.next_index != 0) append_rdb_length(out, piece.next_index - 1);
    }
    for (const Element& item : piece.elements) {
        append_rdb_length(out, array_index_in(item.member));
        append_rdb_length(out, kStringItem);
        append_string(out, item.value);
    }
}

}  // namespace larder::format
