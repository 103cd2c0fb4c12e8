#include "engine/encodings/skiplist.h"

#include <algorithm>
#include <bit>

namespace larder::engine {

void SkiplistNode::destroy(Heap& heap, SkiplistNode* node) {
    heap.free(node, allocation_size(node->height_, node->member_size_));
}

NodePtr<SkiplistNode> Skiplist::make_node(Heap& heap, ScoredMember scored) {
    // One node in four reaches the next level.
    const std::size_t height = 1 + static_cast<std::size_t>(std::countl_zero(random_() | 1)) / 2;
    auto* node = new (heap.allocate(Node::allocation_size(height, scored.member.size()))) Node;
    node->score_ = scored.score;
    node->member_size_ = static_cast<std::uint32_t>(scored.member.size());
    node->height_ = static_cast<std::uint32_t>(height);
    format::copy_bytes(reinterpret_cast<char*>(node->links() + height), scored.member);
    return {node, {&heap}};
}

void Skiplist::find_path(ScoredMember target, Path& path) {
    Link* links = head_.data();
    std::size_t rank = 0;
    path.before = nullptr;
    for (std::size_t level = height_; level-- > 0;) {
        while (links[level].forward != nullptr && links[level].forward->scored() < target) {
            rank += links[level].span;
            path.before = links[level].forward;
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
            const std::size_t passed = path.ranks[0] - path.ranks[level];
            node->links()[level] = {before.forward, before.span - passed};
            before = {node, passed + 1};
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
            before = {node->links()[level].forward, before.span + node->links()[level].span};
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
    if (!keeps_place) unlink(node);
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
