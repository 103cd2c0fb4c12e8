// The forms of value that a snapshot can hold.
#pragma once

#include <algorithm>
#include <array>

#include "format/keys/type.h"

namespace larder::format {

struct PieceKind {
    Type type;
    Encoding encoding;
    bool is_image;
    bool has_field_expiries = false;

    bool may_span_pieces() const { return !is_image || traits_of(type).is_sequence; }
};

// A kind's index is what the file stores, so add new ones at the end. A piece finds its kind by
// all but the encoding.
inline constexpr auto kPieceKinds = std::to_array<PieceKind>({
    {Type::string, Encoding::raw, true},
    {Type::list, Encoding::quicklist, true},
    {Type::set, Encoding::intset, true},
    {Type::set, Encoding::hashtable, false},
    {Type::hash, Encoding::ziplist, true},
    {Type::hash, Encoding::hashtable, false},
    {Type::zset, Encoding::ziplist, true},
    {Type::zset, Encoding::skiplist, false},
    // From format 2 on.
    {Type::hash, Encoding::hashtable, false, true},
    {Type::stream, Encoding::stream, false},
    {Type::array, Encoding::sliced_array, false},
    {Type::module, Encoding::raw, false},
});

constexpr bool snapshot_can_hold(Type type) {
    return std::ranges::find(kPieceKinds, type, &PieceKind::type) != kPieceKinds.end();
}

}  // namespace larder::format
