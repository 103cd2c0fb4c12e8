#pragma once

#include <array>
#include <cstdint>

#include "engine/encodings/dict.h"
#include "engine/memory/heap.h"
#include "engine/memory/packed.h"
#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/base/prefetch.h"
#include "format/base/random.h"

namespace larder::engine {

// The order of a sorted set.
struct ScoredMember {
    double score;
    Bytes member;

    bool operator<(const ScoredMember& other) const {
        return score < other.score || (score == other.score && member < other.member);
    }
};

// One allocation: this header, a link for each level above the first, then the sized member. A
// large sorted set's dict and skiplist both point here, so the member is stored once. On the first
// level, every span is 1, and so is not stored.
class SkiplistNode {
public:
    static void destroy(Heap& heap, SkiplistNode* node) {
        heap.free(node, node->allocation_size());
    }

    Bytes key() const { return read_sized(reinterpret_cast<const char*>(links() + link_count_)); }
    double score() const { return score_; }
    ScoredMember scored() const { return {score_, key()}; }

    std::size_t allocation_size() const { return allocation_size(link_count_, key().size()); }

    // Null past either end.
    const SkiplistNode* next() const { return next_; }
    const SkiplistNode* previous() const { return backward_; }

    // For a walk forward: has nodes further on fetched, so that the waits for memory overlap.
    void prefetch_ahead() const {
        prefetch_line(next());
        for (std::size_t level = 0; level < link_count_; ++level)
            prefetch_line(links()[level].forward);
    }

private:
    friend class Skiplist;

    struct Link {
        PackedPtr<SkiplistNode> forward;
        Unaligned<std::uint32_t> span;  // How many nodes it advances by.
        // The top bits of that node's score. A search can often turn down without reading it.
        Unaligned<std::uint32_t> rough_score;
    };

    static std::size_t allocation_size(std::size_t link_count, std::size_t member_size) {
        return sizeof(SkiplistNode) + link_count * sizeof(Link) + sized_size(member_size);
    }

    Link* links() { return reinterpret_cast<Link*>(this + 1); }
    const Link* links() const { return reinterpret_cast<const Link*>(this + 1); }

    std::uint8_t link_count_ = 0;
    PackedPtr<SkiplistNode> backward_;
    Unaligned<double> score_;
    PackedPtr<SkiplistNode> next_;
};

// Keeps nodes, which it does not own, in order. Everything but make_node() is O(log N).
class Skiplist {
public:
    using Node = SkiplistNode;

    // Follows the path to a score, only to have its nodes fetched. Several can take turns, and so
    // wait for memory together.
    class Probe {
    public:
        Probe() = default;
        Probe(const Skiplist& list, double score);

        // Starts to fetch one more node. Returns false at the end.
        bool step();

    private:
        const Node::Link* links_ = nullptr;
        const Node* node_ = nullptr;
        std::size_t levels_ = 0;
        double score_ = 0;
        // On the first level. It does not follow the path among scores that are alike, so its place
        // may still be far off.
        int steps_left_ = 4;
    };

    explicit Skiplist(std::uint64_t seed) : random_(seed) {}
    Skiplist(Skiplist&&) noexcept = default;
    Skiplist(const Skiplist&) = delete;
    Skiplist& operator=(const Skiplist&) = delete;
    ~Skiplist() = default;

    std::size_t size() const { return size_; }

    NodePtr<Node> make_node(Heap& heap, ScoredMember scored);

    void link(Node* node);
    void unlink(Node* node);
    void rescore(Node* node, double score);
    // Returns where the node is now.
    Node* relocate(Relocation& relocation, Node* node);

    // `rank` counts from 0 and is below size().
    const Node* at(std::size_t rank) const;

    std::size_t rank_of(const Node* node) const;

    // How many nodes `is_before` accepts. It must accept some first nodes and no others.
    std::size_t count_before(FunctionRef<bool(ScoredMember)> is_before) const;

private:
    using Link = Node::Link;

    // Levels above the first. With one node in three reaching the next, that is enough for 2^32.
    static constexpr std::size_t kMostLinks = 20;

    // At each of those, the last link that starts ahead of some place, and its owner's rank from 1.
    struct Path {
        std::array<Link*, kMostLinks> links;
        std::array<std::uint32_t, kMostLinks> ranks;
        Node* before;  // The last node ahead of that place, or null, and its rank.
        std::uint32_t rank;
    };

    void find_path(ScoredMember target, Path& path) const;
    // What points forward to the node after `before`, and backward to the node before `after`.
    PackedPtr<Node>& next_of(Node* before) { return before != nullptr ? before->next_ : first_; }
    PackedPtr<Node>& backward_of(Node* after) {
        return after != nullptr ? after->backward_ : tail_;
    }
    Node* after(const Node* before) const { return before != nullptr ? before->next_ : first_; }

    std::array<Link, kMostLinks> head_{};
    PackedPtr<Node> first_;
    PackedPtr<Node> tail_;
    std::uint32_t size_ = 0;
    std::size_t levels_ = 0;  // Of `head_` that are in use.
    Random random_;
};

}  // namespace larder::engine
