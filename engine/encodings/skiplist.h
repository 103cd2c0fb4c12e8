#pragma once

#include <array>
#include <cstdint>

#include "engine/encodings/dict.h"
#include "engine/memory/heap.h"
#include "format/base/bytes.h"
#include "format/base/function_ref.h"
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

// One allocation: this header, a link for each level, then the member. A large sorted set's dict
// and skiplist both point here, so the member is stored once.
class SkiplistNode {
public:
    static void destroy(Heap& heap, SkiplistNode* node);

    Bytes key() const { return {reinterpret_cast<const char*>(links() + height_), member_size_}; }
    double score() const { return score_; }
    ScoredMember scored() const { return {score_, key()}; }

    std::size_t allocation_size() const { return allocation_size(height_, member_size_); }

    // Null past either end.
    const SkiplistNode* next() const { return links()[0].forward; }
    const SkiplistNode* previous() const { return backward_; }

    // For a walk forward: has nodes further on fetched, so that the waits for memory overlap.
    void prefetch_ahead() const {
        for (std::size_t level = 0; level < height_; ++level)
            __builtin_prefetch(links()[level].forward);
    }

private:
    friend class Skiplist;

    struct Link {
        SkiplistNode* forward = nullptr;
        std::uint32_t span = 0;  // How many nodes it advances by.
        // The top bits of that node's score. A search can often turn down without reading it.
        std::uint32_t rough_score = 0;
    };

    static std::size_t allocation_size(std::size_t height, std::size_t member_size) {
        return sizeof(SkiplistNode) + height * sizeof(Link) + member_size;
    }

    Link* links() { return reinterpret_cast<Link*>(this + 1); }
    const Link* links() const { return reinterpret_cast<const Link*>(this + 1); }

    double score_ = 0;
    SkiplistNode* backward_ = nullptr;
    std::uint32_t member_size_ = 0;
    std::uint32_t height_ = 0;
};

// Keeps nodes, which it does not own, in order. Everything but make_node() is O(log N).
class Skiplist {
public:
    using Node = SkiplistNode;

    explicit Skiplist(std::uint64_t seed) : random_(seed) {}
    Skiplist(const Skiplist&) = delete;
    Skiplist& operator=(const Skiplist&) = delete;
    ~Skiplist() = default;

    std::size_t size() const { return size_; }

    NodePtr<Node> make_node(Heap& heap, ScoredMember scored);

    void link(Node* node);
    void unlink(Node* node);
    void rescore(Node* node, double score);

    // `rank` counts from 0 and is below size().
    const Node* at(std::size_t rank) const;

    std::size_t rank_of(const Node* node) const;

    // How many nodes `is_before` accepts. It must accept some first nodes and no others.
    std::size_t count_before(FunctionRef<bool(ScoredMember)> is_before) const;

private:
    using Link = Node::Link;

    static constexpr std::size_t kMaxHeight = 32;

    // At each level, the last link that starts ahead of some place, and its owner's rank from 1.
    struct Path {
        std::array<Link*, kMaxHeight> links;
        std::array<std::uint32_t, kMaxHeight> ranks;
        Node* before;
    };

    void find_path(ScoredMember target, Path& path) const;

    std::array<Link, kMaxHeight> head_{};
    Node* tail_ = nullptr;
    std::uint32_t size_ = 0;
    std::size_t height_ = 1;
    Random random_;
};

}  // namespace larder::engine
