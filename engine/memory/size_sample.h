// For telling how much of the heap a value takes.
#pragma once

#include <cstddef>
#include <string>

#include "engine/memory/heap.h"

namespace larder::engine {

// Estimates the total size of many like things from the first few.
class SizeSample {
public:
    explicit SizeSample(std::size_t limit) : limit_(limit) {}

    // Returns whether it wants more.
    bool add(std::size_t bytes) {
        bytes_ += bytes;
        return ++count_ < limit_;
    }

    // It is exact if it has seen them all.
    std::size_t total_for(std::size_t count) const {
        return count_ == 0 ? 0 : bytes_ / count_ * count + bytes_ % count_ * count / count_;
    }

private:
    std::size_t limit_;
    std::size_t count_ = 0;
    std::size_t bytes_ = 0;
};

// A standard map or set. `more` gives what an item has in the heap besides its node.
template <typename Tree, typename More>
std::size_t tree_memory(const Tree& tree, std::size_t samples, More more) {
    constexpr std::size_t kLinksAndColour = 4 * sizeof(void*);
    const std::size_t node = Heap::usable_size(kLinksAndColour + sizeof(typename Tree::value_type));
    SizeSample sample(samples);
    for (const auto& item : tree) {
        if (!sample.add(node + more(item))) break;
    }
    return sample.total_for(tree.size());
}

template <typename Tree>
std::size_t tree_memory(const Tree& tree) {
    return tree_memory(tree, 1, [](const auto& /*item*/) { return std::size_t{0}; });
}

// A short one is inside its owner.
inline std::size_t string_memory(const std::pmr::string& string) {
    return string.capacity() > std::string().capacity() ? Heap::usable_size(string.capacity() + 1)
                                                        : 0;
}

}  // namespace larder::engine
