#pragma once

#include <algorithm>
#include <cstddef>
#include <unordered_map>

namespace larder::tools {

// Limits what the buffers of all clients hold together. The client that holds the most is not
// counted, so that one large request or reply meets only the limits on each client.
class BufferBudget {
public:
    class Holder {
    public:
        virtual ~Holder() = default;

        // Frees the memory that it keeps only for reuse, and returns what it then holds.
        virtual std::size_t trim_buffers() = 0;
        // Disconnects, and calls remove().
        virtual void evict(std::size_t limit) = 0;
    };

    explicit BufferBudget(std::size_t limit) : limit_(limit) {}

    // Call between commands. It may evict any holder, this one included.
    void update(Holder& holder, std::size_t bytes) {
        set(held_[&holder], bytes);
        if (!is_over_limit()) return;
        for (auto& [each, held] : held_) set(held, each->trim_buffers());
        while (is_over_limit()) largest().first->evict(limit_);
    }

    void remove(Holder& holder) {
        if (const auto node = held_.extract(&holder)) total_ -= node.mapped();
    }

private:
    using Held = std::unordered_map<Holder*, std::size_t>;

    void set(std::size_t& held, std::size_t bytes) {
        total_ += bytes - held;
        held = bytes;
    }

    const Held::value_type& largest() const {
        return *std::ranges::max_element(held_, {}, &Held::value_type::second);
    }
    bool is_over_limit() const { return total_ > limit_ && total_ - largest().second > limit_; }

    std::size_t limit_;
    std::size_t total_ = 0;
    Held held_;
};

}  // namespace larder::tools
