#pragma once

#include <cstdint>

#include "engine/encodings/ziplist.h"
#include "format/function_ref.h"
#include "format/number.h"

namespace larder::engine {

enum class Direction : std::uint8_t { forward, backward };

// A list, as a doubly linked chain of ziplists. Reaching an index walks links from the nearer
// end, so the ends are O(1). An item larger than a link gets one to itself.
class Quicklist {
public:
    explicit Quicklist(Heap& heap) : heap_(&heap) {}
    ~Quicklist();
    Quicklist(Quicklist&& other) noexcept;
    Quicklist& operator=(Quicklist&&) = delete;
    Quicklist(const Quicklist&) = delete;
    Quicklist& operator=(const Quicklist&) = delete;

    std::size_t size() const { return size_; }

    // Valid until the list changes.
    format::Item at(std::size_t index) const;

    // Visits the item at `first` and those beyond it, until `visit` returns false.
    void walk(std::size_t first, Direction direction, FunctionRef<bool(Bytes)> visit) const;

    // `item` must not point into the list. A link grows to about `link_bytes`.
    void insert(std::size_t index, Bytes item, std::size_t link_bytes);
    void erase(std::size_t index, std::size_t count, std::size_t link_bytes);

    // Whole links, as snapshots hold them. An image is a valid ziplist and is not empty.
    void append_link(Bytes image);
    void for_each_link(FunctionRef<void(Bytes image, std::size_t count)> visit) const;

private:
    struct Link;

    struct Place {
        Link* link;
        std::size_t index;
    };

    Place locate(std::size_t index) const;
    Link* add_link_after(Link* before, Bytes image);
    void remove_link(Link* link);
    void split(Place place);
    void merge_with_next(Link* link, std::size_t link_bytes);

    Heap* heap_;
    Link* head_ = nullptr;
    Link* tail_ = nullptr;
    std::size_t size_ = 0;
};

}  // namespace larder::engine
