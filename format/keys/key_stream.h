// The key stream: how every source of keys (a snapshot, an RDB, a keyspace) hands them to every
// consumer (the loader, the snapshot writer, dump). Keys come in pieces, so that neither side has
// to hold a whole collection.
#pragma once

#include <array>
#include <cstdint>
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

    Bytes member{};                       // Or a list's item, a hash's field, or an array's index.
    Bytes value{};                        // Hashes and arrays only.
    double score = 0;                     // Sorted sets only.
    std::int64_t expires_at_ms = kNever;  // Hashes from an RDB only.
};

// A key with all or part of its value. The pieces of one key follow each other, a list's in order.
struct Piece {
    Bytes key{};
    DbNumber db = 0;
    Type type = Type::string;
    Encoding encoding = Encoding::raw;
    bool is_last = true;
    std::optional<std::int64_t> expires_at_ms{};

    std::uint64_t position = 0;   // The elements in this key's earlier pieces.
    std::uint64_t count = 1;      // The elements in this piece; 0 only at a stream's end.
    std::uint64_t size_hint = 0;  // The elements in the whole key, or 0. Only for making room.

    // The contents are in one of these two. `image` is a string's value, a valid intset or
    // ziplist, or one valid ziplist of a quicklist.
    Bytes image{};
    std::span<const Element> elements{};

    // Not null if it comes from an RDB. Streams and modules' values are found only there.
    const RdbDetails* rdb = nullptr;

    bool is_first() const { return position == 0; }
    bool is_whole() const { return is_first() && is_last; }
    bool has_field_expiries() const;
};

// Visits a piece's elements, whether it holds them in an image or not. Its type must have elements.
void for_each_element(const Piece& piece, FunctionRef<void(const Element&)> visit);

// The faults that only a consumer which sees the whole stream can find.
Malformed repeated_key(const Piece& piece);
Malformed repeated_member(const Piece& piece, Bytes member);

using KeyCounts = std::array<std::uint64_t, kDatabaseCount>;

std::uint64_t total_of(const KeyCounts& counts);

class KeySink {
public:
    virtual ~KeySink() = default;

    // About how many keys will come. A source that knows calls this first.
    virtual void expect(const KeyCounts& /*counts*/) {}

    // Pieces come in batches so that a sink can prefetch. Their bytes last until it returns.
    virtual void accept(std::span<const Piece> pieces) = 0;
};

}  // namespace larder::format
