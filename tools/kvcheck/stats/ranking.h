#pragma once

#include <algorithm>
#include <cstdint>
#include <tuple>
#include <vector>

namespace larder::tools {

// Keeps the keys with the highest scores. A Key has a `db` and a `key`.
template <typename Key>
class Ranking {
public:
    explicit Ranking(std::size_t count) : count_(count) {}

    // `make` is called only if the key is to be kept.
    template <typename Make>
    void consider(std::uint64_t score, Make make) {
        if (heap_.size() == count_ && (heap_.empty() || score <= heap_.front().score)) return;
        heap_.push_back({score, make()});
        std::ranges::push_heap(heap_, is_ahead);
        if (heap_.size() <= count_) return;
        std::ranges::pop_heap(heap_, is_ahead);
        heap_.pop_back();
    }

    template <typename Visit>
    void for_each(Visit visit) {
        for (Scored& scored : heap_) visit(scored.key);
    }

    // The highest first.
    std::vector<Key> take() {
        std::ranges::sort_heap(heap_, is_ahead);
        std::vector<Key> keys;
        keys.reserve(heap_.size());
        for (Scored& scored : heap_) keys.push_back(std::move(scored.key));
        return keys;
    }

private:
    struct Scored {
        std::uint64_t score;
        Key key;
    };

    static bool is_ahead(const Scored& a, const Scored& b) {
        return std::tie(b.score, a.key.db, a.key.key) < std::tie(a.score, b.key.db, b.key.key);
    }

    std::size_t count_;
    std::vector<Scored> heap_;  // The lowest is on top.
};

}  // namespace larder::tools
