// The key stream: how every source of keys (a snapshot, an RDB, a keyspace) hands them to every
// consumer (the loader, the snapshot writer, dump). Keys come in pieces, so that neither side has
// to hold a whole collection.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <span>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/base/limits.h"
#include "format/keys/type.h"

namespace larder::format {

struct RdbDetails;

struct Element {
    static constexpr std::int64_t kNever = -1;

    // Or a list's item, a hash's field, an array's index in decimal, the name of a part of a stream
    // (see stream_parts.h), or some whole items of a module's value, as an RDB has them.
    Bytes member{};
    Bytes value{};                        // Hashes, arrays and streams only.
    double score = 0;                     // Sorted sets only.
    std::int64_t expires_at_ms = kNever;  // Hashes only.
};

// A key with all or part of its value. The pieces of one key follow each other, a list's in order.
struct Piece {
    Bytes key{};
    DbIndex db = 0;
    Type type = Type::string;
    Encoding encoding = Encoding::raw;
    bool is_last = true;
    // Of a hash, the same in all of its pieces. If this is false, no field has an expiry.
    bool may_have_field_expiries = false;
    std::optional<std::int64_t> expires_at_ms{};

    std::uint64_t position = 0;    // The elements in this key's earlier pieces.
    std::uint64_t count = 1;       // The elements in this piece.
    std::uint64_t size_hint = 0;   // The elements in the whole key, or 0. Only for making room.
    std::uint64_t next_index = 0;  // Where an array's next insertion goes.

    // The contents are in one of these two. `image` is a string's value, a valid intset or
    // ziplist, or one valid ziplist of a quicklist.
    Bytes image{};
    std::span<const Element> elements{};

    // Not null if it comes from an RDB.
    const RdbDetails* rdb = nullptr;

    bool is_first() const { return position == 0; }
    bool is_whole() const { return is_first() && is_last; }
    bool has_field_expiries() const;
};

// A packed element has room for the largest entry of a stream, and for its framing.
constexpr std::size_t largest_element_of(Type type) {
    return traits_of(type).is_packed ? kMaxStreamEntrySize + (128 << 20) : kMaxValueSize;
}

// An array's highest index.
inline constexpr std::uint64_t kMaxArrayIndex = ~std::uint64_t{0} - 1;
// The index that an array's element has as its member. Throws Malformed.
std::uint64_t array_index_in(Bytes member);

// Visits a piece's elements, whether it holds them in an image or not. Its type must have elements.
void for_each_element(const Piece& piece, FunctionRef<void(const Element&)> visit);

// The faults that only a consumer which sees the whole stream can find.
Malformed repeated_key(const Piece& piece);
Malformed repeated_member(const Piece& piece, Bytes member);

// Of the databases that have keys.
using KeyCounts = std::map<DbIndex, std::uint64_t>;

std::uint64_t total_of(const KeyCounts& counts);
// How many databases a store needs for those keys.
inline DbIndex databases_for(const KeyCounts& counts) {
    return counts.empty() ? 1 : counts.rbegin()->first + 1;
}

class KeySink {
public:
    virtual ~KeySink() = default;

    // About how many keys will come. A source that knows calls this first.
    virtual void expect(const KeyCounts& /*counts*/) {}

    // Pieces come in batches so that a sink can prefetch. Their bytes last until it returns.
    virtual void accept(std::span<const Piece> pieces) = 0;
};

}  // namespace larder::format
