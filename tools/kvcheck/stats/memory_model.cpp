#include "tools/kvcheck/stats/memory_model.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "format/base/number.h"
#include "format/compact/listpack.h"
#include "format/keys/stream_parts.h"

namespace larder::tools {
namespace {

using format::Encoding;
using format::Type;

// The sizes of the server's structures.
constexpr std::uint64_t kObject = 16;
constexpr std::uint64_t kTable = 56;
constexpr std::uint64_t kTableEntry = 24;
constexpr std::uint64_t kEmptyIntset = 8;
constexpr std::uint64_t kList = 40;
constexpr std::uint64_t kListNode = 40;
constexpr std::uint64_t kLargestListNode = 8192;
constexpr std::uint64_t kEmptySkiplist = 688;
constexpr std::uint64_t kAverageSkiplistNode = 53;
constexpr std::uint64_t kStream = 80;
constexpr std::uint64_t kStreamGroup = 40;
constexpr std::uint64_t kTreeNode = 244;
constexpr std::uint64_t kPendingEntry = 24 + 2 * (16 + kTreeNode);

// jemalloc has four sizes to each doubling, and at least 16 bytes between them.
std::uint64_t allocated(std::uint64_t size) {
    if (size <= 8) return 8;
    const std::uint64_t step = std::max<std::uint64_t>(16, std::bit_floor(size - 1) / 4);
    return (size + step - 1) / step * step;
}

std::uint64_t string_size(std::uint64_t length) {
    const std::uint64_t header = length > 0 && length < 32 ? 1
                                 : length < 256            ? 3
                                 : length < 65536          ? 5
                                                           : 9;
    return allocated(header + length + 1);
}

// The bits that a number needs, with its sign.
std::uint64_t bits_in(std::int64_t number) {
    return static_cast<std::uint64_t>(
               std::bit_width(static_cast<std::uint64_t>(number < 0 ? ~number : number))) +
           1;
}

std::uint64_t table_size(std::uint64_t count) {
    return kTable + 8 * std::bit_ceil(std::max<std::uint64_t>(count, 4)) + kTableEntry * count;
}

}  // namespace

void MemoryModel::begin_piece(const format::Piece& piece) {
    if (piece.is_first()) {
        *this = {};
        type_ = piece.type;
        encoding_ = piece.encoding;
        fixed_ = kTableEntry + string_size(piece.key.size()) + kObject;
    }
    count_ += piece.count;
    if (type_ == Type::stream) add_stream_piece(piece);
    if (type_ == Type::module) {
        for (const format::Element& items : piece.elements) fixed_ += items.member.size();
    }
    if (encoding_ == Encoding::embstr)
        fixed_ += allocated(kObject + 4 + piece.image.size()) - kObject;
    if (type_ == Type::string && encoding_ == Encoding::raw)
        fixed_ += string_size(piece.image.size());
}

void MemoryModel::add_stream_piece(const format::Piece& piece) {
    using enum format::StreamPartName::Kind;
    for (const format::Element& part : piece.elements) {
        const auto name = format::StreamPartName::decode(part.member);
        switch (name.kind) {
            case node:
                fixed_ +=
                    allocated(format::StreamNode(name.id(), part.value).header().listpack_size) +
                    16 + 2 * kTreeNode;
                break;
            case counters: fixed_ += kStream; break;
            case group: fixed_ += kStreamGroup + kTreeNode; break;
            case consumer: fixed_ += kTreeNode; break;
            case pending: fixed_ += kPendingEntry; break;
            case message: break;
        }
    }
}

void MemoryModel::add(const format::Element& element) {
    const std::uint64_t before = packed_;
    add_text(element.member);
    if (traits_of(type_).has_values) add_text(element.value);
    if (traits_of(type_).has_scores) {
        const bool is_whole =
            std::abs(element.score) < 0x1p53 && element.score == std::trunc(element.score);
        packed_ += is_whole ? format::listpack_size_of(static_cast<std::int64_t>(element.score))
                   : is_expanded() ? 20
                                   : 2 + format::Item::as_redis_prints(element.score).view().size();
    }
    if (type_ == Type::list && before > 0 &&
        format::kEmptyListpackSize + packed_ > kLargestListNode) {
        fixed_ += kListNode + allocated(format::kEmptyListpackSize + before);
        packed_ -= before;
    }
}

void MemoryModel::add_text(Bytes text) {
    const std::optional<std::int64_t> integer = format::parse_integer(text);
    packed_ += integer ? format::listpack_size_of(*integer) : format::listpack_size_of(text);
    strings_ += string_size(text.size());
    longest_ = std::max(longest_, text.size());
    has_only_integers_ = has_only_integers_ && integer;
    if (integer)
        integer_width_ = std::max(integer_width_, std::bit_ceil((bits_in(*integer) + 7) / 8));
}

bool MemoryModel::is_expanded() const {
    return encoding_ == Encoding::hashtable || encoding_ == Encoding::skiplist ||
           encoding_ == Encoding::template_array;
}

std::uint64_t MemoryModel::estimate_if_compact() const {
    if (type_ == Type::set && has_only_integers_) {
        return fixed_ + allocated(kEmptyIntset + count_ * integer_width_);
    }
    return fixed_ + allocated(format::kEmptyListpackSize + packed_);
}

std::uint64_t MemoryModel::estimate_if_expanded() const {
    const std::uint64_t order =
        type_ == Type::zset ? kEmptySkiplist + count_ * kAverageSkiplistNode : 0;
    return fixed_ + table_size(count_) + strings_ + order;
}

std::uint64_t MemoryModel::estimate() const {
    switch (type_) {
        case Type::string:
        case Type::stream:
        case Type::module: return fixed_;
        case Type::list: return estimate_if_compact() + kList + kListNode;
        case Type::set:
        case Type::hash:
        case Type::zset:
        case Type::array: break;
    }
    return is_expanded() ? estimate_if_expanded() : estimate_if_compact();
}

}  // namespace larder::tools
