#include "format/keys/key_stream.h"

#include <fmt/core.h>

#include <algorithm>
#include <numeric>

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

Bytes name_of(Type type) {
    static constexpr std::array<Bytes, kTypeCount> kNames = {"string", "list",   "set",   "hash",
                                                             "zset",   "stream", "array", "module"};
    return kNames[static_cast<std::size_t>(type)];
}

Bytes name_of(Encoding encoding) {
    static constexpr std::array<Bytes, kEncodingCount> kNames = {"int",
                                                                 "embstr",
                                                                 "raw",
                                                                 "intset",
                                                                 "ziplist",
                                                                 "hashtable",
                                                                 "skiplist",
                                                                 "quicklist",
                                                                 "linkedlist",
                                                                 "zipmap",
                                                                 "listpack",
                                                                 "listpackex",
                                                                 "template-listpack",
                                                                 "template-array",
                                                                 "stream",
                                                                 "sliced-array"};
    return kNames[static_cast<std::size_t>(encoding)];
}

Encoding encoding_of_string(Bytes value) {
    constexpr std::size_t kLongestEmbstr = 44;
    if (value.size() > kLongestEmbstr) return Encoding::raw;
    return parse_integer(value) ? Encoding::integer : Encoding::embstr;
}

bool Piece::has_field_expiries() const {
    return type == Type::hash && std::ranges::any_of(elements, [](const Element& field) {
               return field.expires_at_ms != Element::kNever;
           });
}

void for_each_element(const Piece& piece, FunctionRef<void(const Element&)> visit) {
    if (!piece.elements.empty()) {
        for (const Element& element : piece.elements) visit(element);
    } else if (piece.type == Type::set) {
        const IntsetView set(piece.image);
        for (std::size_t i = 0; i < set.size(); ++i) visit({.member = Item(set[i]).view()});
    } else if (piece.type == Type::list) {
        ZiplistView(piece.image).for_each([&](const ZiplistEntry& entry) {
            visit({.member = entry.item().view()});
        });
    } else {
        ZiplistView(piece.image).for_each_pair([&](const auto& first, const auto& second) {
            if (piece.type == Type::hash) {
                visit({.member = first.item().view(), .value = second.item().view()});
            } else {
                visit({.member = first.item().view(), .score = second.score()});
            }
        });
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
    return std::reduce(counts.begin(), counts.end());
}

}  // namespace larder::format
