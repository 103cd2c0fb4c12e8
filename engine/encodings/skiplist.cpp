#include "engine/encodings/skiplist.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

namespace larder::engine {
namespace {

// A higher score never gives a lower number. No score is -0.
std::uint32_t rough(double score) {
    const auto top = static_cast<std::uint32_t>(std::bit_cast<std::uint64_t>(score) >> 32);
    return score < 0 ? ~top : top | 1U << 31;
}

}  // namespace

static_assert(sizeof(SkiplistNode) == 21);

NodePtr<SkiplistNode> Skiplist::make_node(Heap& heap, ScoredMember scored) {
    if (size_ == std::numeric_limits<std::uint32_t>::max()) throw std::bad_alloc();
    // One node in three reaches the next level: a search then reads the fewest for its memory.
    std::uint8_t links = 0;
    for (std::uint64_t draw = random_(); draw % 3 == 0 && links < kMostLinks; draw /= 3) ++links;
    auto* node = new (heap.allocate(Node::allocation_size(links, scored.member.size()))) Node;
    node->score_ = scored.score + 0.0;
    node->link_count_ = links;
    write_sized(reinterpret_cast<char*>(node->links() + links), scored.member);
    return {node, {&heap}};
}

void Skiplist::find_path(ScoredMember target, Path& path) const {
    // Only the callers that may change the list write through the path.
    Link* links = const_cast<Link*>(head_.data());
    const std::uint32_t rough_target = rough(target.score);
    std::uint32_t rank = 0;
    Node* before = nullptr;
    for (std::size_t level = levels_; level-- > 0;) {
        for (;;) {
            const Link& link = links[level];
            Node* forward = link.forward;
            if (forward == nullptr || link.rough_score > rough_target ||
                (link.rough_score == rough_target && !(forward->scored() < target))) {
                break;
            }
            rank += link.span;
            before = forward;
            links = forward->links();
        }
        path.links[level] = &links[level];
        path.ranks[level] = rank;
    }
    for (Node* next = after(before); next != nullptr && next->scored() < target; ++rank)
        next = (before = next)->next_;
    path.before = before;
    path.rank = rank;
}

Skiplist::Probe::Probe(const Skiplist& list, double score)
    : links_(list.head_.data()), levels_(list.levels_), score_(score) {}

bool Skiplist::Probe::step() {
    for (const std::uint32_t target = rough(score_); levels_ > 0; --levels_) {
        const Link& link = links_[levels_ - 1];
        if (link.forward == nullptr || link.rough_score >= target) continue;
        node_ = link.forward;
        links_ = node_->links();
        prefetch_line(node_);
        prefetch_line(&links_[levels_ - 1].rough_score);
        return true;
    }
    if (node_ == nullptr || node_->score() >= score_ || steps_left_-- == 0) return false;
    node_ = node_->next();
    prefetch_line(node_);
    return true;
}

void Skiplist::link(Node* node) {
    for (; levels_ < node->link_count_; ++levels_) head_[levels_] = {nullptr, size_, 0};
    Path path;
    find_path(node->scored(), path);
    for (std::size_t level = 0; level < levels_; ++level) {
        Link& before = *path.links[level];
        if (level < node->link_count_) {
            const std::uint32_t passed = path.rank - path.ranks[level];
            node->links()[level] = {before.forward, before.span - passed, before.rough_score};
            before = {node, passed + 1, rough(node->score_)};
        } else {
            before.span = before.span + 1;
        }
    }
    node->backward_ = path.before;
    node->next_ = std::exchange(next_of(path.before), node);
    backward_of(node->next_) = node;
    ++size_;
}

void Skiplist::unlink(Node* node) {
    Path path;
    find_path(node->scored(), path);
    for (std::size_t level = 0; level < levels_; ++level) {
        Link& before = *path.links[level];
        if (level < node->link_count_) {
            const Link& own = node->links()[level];
            before = {own.forward, before.span + own.span, own.rough_score};
        }
        before.span = before.span - 1;
    }
    next_of(node->backward_) = node->next_;
    backward_of(node->next_) = node->backward_;
    while (levels_ > 0 && head_[levels_ - 1].forward == nullptr) --levels_;
    --size_;
}

void Skiplist::rescore(Node* node, double score) {
    const bool keeps_place = (node->previous() == nullptr || node->previous()->score() < score) &&
                             (node->next() == nullptr || score < node->next()->score());
    if (!keeps_place) {
        unlink(node);
    } else if (node->link_count_ > 0 && rough(score) != rough(node->score_)) {
        Path path;
        find_path(node->scored(), path);
        for (std::size_t level = 0; level < node->link_count_; ++level)
            path.links[level]->rough_score = rough(score);
    }
    node->score_ = score;
    if (!keeps_place) link(node);
}

SkiplistNode* Skiplist::relocate(Relocation& relocation, Node* node) {
    if (!relocation.wants(node, node->allocation_size())) return node;
    Node* copy = relocation.copy(node, node->allocation_size());
    if (node->link_count_ > 0) {
        relocation.spend(levels_);
        Path path;
        find_path(node->scored(), path);
        for (std::size_t level = 0; level < node->link_count_; ++level)
            path.links[level]->forward = copy;
    }
    next_of(node->backward_) = copy;
    backward_of(node->next_) = copy;
    Node::destroy(relocation.heap(), node);
    return copy;
}

const SkiplistNode* Skiplist::at(std::size_t rank) const {
    if (rank + 1 == size_) return tail_;
    const Link* links = head_.data();
    const Node* node = nullptr;
    std::size_t steps_left = rank + 1;
    for (std::size_t level = levels_; level-- > 0 && steps_left > 0;) {
        while (links[level].forward != nullptr && links[level].span <= steps_left) {
            steps_left -= links[level].span;
            node = links[level].forward;
            links = node->links();
        }
    }
    for (; steps_left > 0; --steps_left) node = after(node);
    return node;
}

std::size_t Skiplist::rank_of(const Node* node) const {
    Path path;
    find_path(node->scored(), path);
    return path.rank;
}

std::size_t Skiplist::count_before(FunctionRef<bool(ScoredMember)> is_before) const {
    const Link* links = head_.data();
    const Node* node = nullptr;
    std::size_t count = 0;
    for (std::size_t level = levels_; level-- > 0;) {
        while (links[level].forward != nullptr && is_before(links[level].forward->scored())) {
            count += links[level].span;
            node = links[level].forward;
            links = node->links();
        }
    }
    for (node = after(node); node != nullptr && is_before(node->scored()); node = node->next())
        ++count;
    return count;
}

}  // namespace larder::engine
