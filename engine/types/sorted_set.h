#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <variant>

#include "engine/encodings/quicklist.h"
#include "engine/encodings/skiplist.h"
#include "engine/encodings/ziplist.h"
#include "engine/types/before_images.h"
#include "engine/types/value.h"

namespace larder::engine {

// Members in order of score, then of bytes: a ziplist while small, then a skiplist and a dict.
class SortedSet {
public:
    static constexpr format::Type kType = format::Type::zset;

    // Where a member is, if anywhere. Valid until the set changes.
    struct Place {
        Bytes member;
        bool found = false;
        double score = 0;
        std::size_t index = 0;  // Among a ziplist's pairs.
        std::uint64_t offset_or_hash = 0;
        SkiplistNode* node = nullptr;
    };

    // `image` is a valid ziplist of members and scores.
    explicit SortedSet(Heap& heap, Bytes image = format::kEmptyZiplist);

    std::size_t size() const;
    // Null once the set has expanded.
    const Ziplist* compact() const { return std::get_if<Ziplist>(&members_); }

    Place find(Bytes member) const;
    std::size_t rank(const Place& found) const;

    // How many members `is_before` accepts. It must accept some first members and no others.
    std::size_t count_before(FunctionRef<bool(ScoredMember)> is_before) const;

    // Visits `count` members, which must exist, starting with the one at rank `first`.
    void walk(std::size_t first, std::size_t count, Direction direction,
              FunctionRef<void(ScoredMember)> visit) const;

    // Visits the members with scores from `low` up to but not with `high`, until `visit` returns
    // false.
    void walk_scores(double low, double high, FunctionRef<bool(ScoredMember)> visit) const;

    // As Dict::scan. A ziplist is visited whole.
    std::uint64_t scan(std::uint64_t cursor, FunctionRef<void(ScoredMember)> visit) const;

    // Whether putting a score there would expand the set.
    bool outgrown_by(const Place& place, const EncodingLimits& limits) const;
    // Moves to the skiplist, with room for `size` members.
    void expand(std::size_t size, const ValueContext& context);

    // `score` is not NaN.
    void put(const Place& place, double score, const ValueContext& context);
    void erase(const Place& found);

    // Null while it is compact.
    const DictBase* dict() const { return compact() == nullptr ? &indexes().by_member : nullptr; }
    // It must not be compact.
    Skiplist::Probe probe(double score) const { return {indexes().by_score, score}; }

    // What every Value has. See value.h.
    class Capture;
    format::Encoding encoding() const;
    std::size_t element_count() const { return size(); }
    std::size_t memory_used(std::size_t samples) const;
    bool is_one_block() const { return compact() != nullptr; }
    void write_to(format::PieceWriter& out) const;
    static SortedSet start_loading(const format::Piece& first, const ValueContext& context);
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);
    bool dismantle(std::size_t& budget) {
        return compact() == nullptr && indexes().by_member.dismantle(budget);
    }
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    struct Indexes {
        Indexes(Heap& heap, std::uint64_t seed) : by_member(heap, seed), by_score(seed) {}

        // The caller puts the node in `by_member`.
        NodePtr<SkiplistNode> link_new(ScoredMember scored);

        Dict<SkiplistNode> by_member;
        Skiplist by_score;
    };

    Indexes& indexes() const { return *std::get<Heap::Ptr<Indexes>>(members_); }

    std::variant<Ziplist, Heap::Ptr<Indexes>> members_;
};

// It walks in order of score, since a skiplist loads far quicker that way.
class SortedSet::Capture {
public:
    Capture(SortedSet& /*set*/, Heap& heap, std::uint64_t hash_seed) : changed_(heap, hash_seed) {}

    void before_change(const SortedSet& set, const ValueChange& change);
    bool write_some(const SortedSet& set, format::PieceWriter& out, std::size_t budget);
    void end(SortedSet& /*set*/) {}

private:
    bool has_passed(ScoredMember scored) const;

    BeforeImages changed_;
    std::optional<std::pair<double, std::string>> last_;  // The last member that the walk passed.
    bool has_walked_all_ = false;
};

}  // namespace larder::engine
