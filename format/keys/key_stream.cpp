#include "format/keys/key_stream.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/number.h"
#include "format/base/text.h"
#include "format/compact/intset.h"
#include "format/compact/ziplist.h"
#include "format/keys/rdb_details.h"

namespace larder::format {
namespace {

std::optional<std::uint64_t> offset_of(const Piece& piece) {
    return piece.rdb == nullptr ? std::nullopt : std::optional(piece.rdb->offset);
}

}  // namespace

bool Piece::has_field_expiries() const {
    return may_have_field_expiries && std::ranges::any_of(elements, [](const Element& field) {
               return field.expires_at_ms != Element::kNever;
           });
}

std::uint64_t array_index_in(Bytes member) {
    const std::optional<std::uint64_t> index = parse_unsigned(member);
    if (!index || *index > kMaxArrayIndex) throw Malformed("an array's index is out of range");
    return *index;
}

void for_each_element(const Piece& piece, FunctionRef<void(const Element&)> visit) {
    for (const Element& element : piece.elements) visit(element);
    if (!piece.elements.empty()) return;
    switch (piece.type) {
        case Type::list:
            return ZiplistView(piece.image).for_each([&](const ZiplistEntry& entry) {
                visit({.member = entry.item().view()});
            });
        case Type::set: {
            const IntsetView set(piece.image);
            for (std::size_t i = 0; i < set.size(); ++i) visit({.member = Item(set[i]).view()});
            return;
        }
        case Type::hash:
            return ZiplistView(piece.image)
                .for_each_pair([&](const auto& field, const auto& value) {
                    visit({.member = field.item().view(), .value = value.item().view()});
                });
        case Type::zset:
            return ZiplistView(piece.image)
                .for_each_pair([&](const auto& member, const auto& score) {
                    visit({.member = member.item().view(), .score = score.score()});
                });
        case Type::string:
        case Type::stream:
        case Type::array:
        case Type::module: throw_unexpected(piece.type);
    }
}

Malformed repeated_key(const Piece& piece) {
    return Malformed(
        fmt::format("key {} appears twice in database {}", quoted_briefly(piece.key), piece.db),
        offset_of(piece));
}

Malformed repeated_member(const Piece& piece, Bytes member) {
    return Malformed(
        fmt::format("key {} holds {} twice", quoted_briefly(piece.key), quoted_briefly(member)),
        offset_of(piece));
}

std::uint64_t total_of(const KeyCounts& counts) {
    std::uint64_t total = 0;
    for (const auto& [db, count] : counts) total += count;
    return total;
}

}  // namespace larder::format
