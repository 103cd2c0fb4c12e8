#include "engine/encodings/skiplist.h"

#include <algorithm>
#include <bit>
#include <limits>

namespace larder::engine {
namespace {

// A higher score never gives a lower number. No score is -0.
std::uint32_t rough(double score) {
    const auto top = static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(score) >> 32);
    return score < 0 ? ~top : top | 1U << 31;
}

}  // namespace

void SkiplistNode::destroy(Heap& heap, SkiplistNode* node) {
    heap.free(node, allocation_size(node->height_, node->member_size_));
}

NodePtr<SkiplistNode> Skiplist::make_node(Heap& heap, ScoredMember scored) {
    if (size_ == std::numeric_limits<std::uint32_t>::max()) throw std::bad_alloc();
    // One node in three reaches the next level: a search then reads the fewest for its memory.
    std::size_t height = 1;
    for (std::uint64_t draw = random_(); draw % 3 == 0 && height < kMaxHeight; draw /= 3) ++height;
    auto* node = new (heap.allocate(Node::allocation_size(height, scored.member.size()))) Node;
    node->score_ = scored.score + 0.0;
    node->member_size_ = static_cast<std::uint32_t>(scored.member.size());
    node->height_ = static_cast<std::uint32_t>(height);
    format::copy_bytes(reinterpret_cast<char*>(node->links() + height), scored.member);
    return {node, {&heap}};
}

void Skiplist::find_path(ScoredMember target, Path& path) const {
    // Only the callers that may change the list write through the path.
    Link* links = const_cast<Link*>(head_.data());
    const std::uint32_t rough_target = rough(target.score);
    std::uint32_t rank = 0;
    path.before = nullptr;
    for (std::size_t level = height_; level-- > 0;) {
        for (;;) {
            const Link& link = links[level];
            if (link.forward == nullptr || link.rough_score > rough_target ||
                (link.rough_score == rough_target && !(link.forward->scored() < target))) {
                break;
            }
            rank += link.span;
            path.before = link.forward;
            links = path.before->links();
        }
        path.links[level] = &links[level];
        path.ranks[level] = rank;
    }
}

void Skiplist::link(Node* node) {
    for (; height_ < node->height_; ++height_) head_[height_] = {nullptr, size_};
    Path path;
    find_path(node->scored(), path);
    for (std::size_t level = 0; level < height_; ++level) {
        Link& before = *path.links[level];
        if (level < node->height_) {
            const std::uint32_t passed = path.ranks[0] - path.ranks[level];
            node->links()[level] = {before.forward, before.span - passed, before.rough_score};
            before = {node, passed + 1, rough(node->score_)};
        } else {
            ++before.span;
        }
    }
    node->backward_ = path.before;
    Node* after = node->links()[0].forward;
    (after != nullptr ? after->backward_ : tail_) = node;
    ++size_;
}

void Skiplist::unlink(Node* node) {
    Path path;
    find_path(node->scored(), path);
    for (std::size_t level = 0; level < height_; ++level) {
        Link& before = *path.links[level];
        if (level < node->height_) {
            const Link& own = node->links()[level];
            before = {own.forward, before.span + own.span, own.rough_score};
        }
        --before.span;
    }
    Node* after = node->links()[0].forward;
    (after != nullptr ? after->backward_ : tail_) = node->backward_;
    while (height_ > 1 && head_[height_ - 1].forward == nullptr) --height_;
    --size_;
}

void Skiplist::rescore(Node* node, double score) {
    const bool keeps_place = (node->previous() == nullptr || node->previous()->score_ < score) &&
                             (node->next() == nullptr || score < node->next()->score_);
    if (!keeps_place) {
        unlink(node);
    } else if (rough(score) != rough(node->score_)) {
        Path path;
        find_path(node->scored(), path);
        for (std::size_t level = 0; level < node->height_; ++level)
            path.links[level]->rough_score = rough(score);
    }
    node->score_ = score;
    if (!keeps_place) link(node);
}

const SkiplistNode* Skiplist::at(std::size_t rank) const {
    if (rank + 1 == size_) return tail_;
    const Link* links = head_.data();
    const Node* node = nullptr;
    std::size_t steps_left = rank + 1;
    for (std::size_t level = height_; level-- > 0 && steps_left > 0;) {
        while (links[level].forward != nullptr && links[level].span <= steps_left) {
            steps_left -= links[level].span;
            node = links[level].forward;
            links = node->links();
        }
    }
    return node;
}

std::size_t Skiplist::rank_of(const Node* node) const {
    Path path;
    find_path(node->scored(), path);
    return path.ranks[0];
}

std::size_t Skiplist::count_before(FunctionRef<bool(ScoredMember)> is_before) const {
    const Link* links = head_.data();
    std::size_t count = 0;
    for (std::size_t level = height_; level-- > 0;) {
        while (links[level].forward != nullptr && is_before(links[level].forward->scored())) {
            count += links[level].span;
            links = links[level].forward->links();
        }
    }
    return count;
}

}  // namespace larder::engine
