#pragma once

#include <cstdint>

#include "engine/types/before_images.h"

namespace larder::engine {

// The capture of a value that keeps its elements in a Dict, which it walks with a SCAN cursor. So
// an element's hash says whether the walk has passed it, whatever resizes there have been.
template <typename T>
class TableCapture {
public:
    // `hash_seed` is that of the value's Dict.
    TableCapture(T& /*value*/, Heap& heap, std::uint64_t hash_seed) : changed_(heap, hash_seed) {}

    void before_change(const T& /*value*/, const ValueChange& change) {
        if (has_walked_all_ || DictBase::is_behind(changed_.hash(change.member), cursor_)) return;
        changed_.add(change, false);
    }

    bool write_some(const T& value, format::PieceWriter& out, std::size_t budget) {
        if (has_walked_all_) return changed_.write_some(out, budget);
        for (std::size_t done = 0; done < budget && !has_walked_all_; ++done) {
            cursor_ = value.scan_table(cursor_, [&](const format::Element& element) {
                ++done;
                if (!changed_.contains(element.member)) out.add_element(element);
            });
            has_walked_all_ = cursor_ == 0;
        }
        return !has_walked_all_ || !changed_.empty();
    }

    void end(T& /*value*/) {}

private:
    BeforeImages changed_;
    std::uint64_t cursor_ = 0;
    bool has_walked_all_ = false;
};

}  // namespace larder::engine
