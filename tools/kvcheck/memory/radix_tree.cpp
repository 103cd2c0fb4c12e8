#include "tools/kvcheck/memory/radix_tree.h"

#include "tools/kvcheck/memory/allocator.h"

namespace larder::tools {

void RadixTree::add(format::StreamId id) {
    if (size_.keys++ > 0) {
        const int common_bits = id.ms != last_.ms ? std::countl_zero(id.ms ^ last_.ms)
                                                  : 64 + std::countl_zero(id.seq ^ last_.seq);
        const int depth = common_bits / 8;
        close_down_to(depth);
        if (open_.empty() || open_.back().depth < depth) open_.push_back({depth, 1});
        ++open_.back().children;
    }
    last_ = id;
}

RadixTree::Size RadixTree::finish() {
    size_.keys == 0 ? add_node(0, 0) : close_down_to(-1);
    return size_;
}

// Counts the last id's leaf, and what no later id can share: the branches below `depth`, and the
// runs of bytes that lead to them.
void RadixTree::close_down_to(int depth) {
    add_node(0, 1);
    for (int below = format::StreamId::kRawSize;; open_.pop_back()) {
        const int above = open_.empty() ? depth : std::max(depth, open_.back().depth);
        if (below - above > 1) add_node(static_cast<std::uint64_t>(below - above - 1), 1);
        if (above == depth) return;
        add_node(open_.back().children, open_.back().children);
        below = above;
    }
}

void RadixTree::add_node(std::uint64_t letters, std::uint64_t pointers) {
    constexpr std::uint64_t kHeader = 4;
    ++size_.nodes;
    size_.bytes += Allocator{8}.round((kHeader + letters + 7) / 8 * 8 + 8 * pointers);
}

}  // namespace larder::tools
