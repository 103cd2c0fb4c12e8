#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "engine/encodings/direction.h"
#include "engine/encodings/ziplist.h"
#include "format/base/function_ref.h"
#include "format/base/number.h"
#include "larder/options.h"

namespace larder::engine {

// A list, as a doubly linked chain of ziplists. Reaching an index walks links from the nearer
// end, or from the last edit, so the ends and runs of edits are O(1). An item larger than a link
// gets one to itself.
class Quicklist {
public:
    class Frozen;

    explicit Quicklist(Heap& heap) : heap_(&heap) {}
    ~Quicklist();
    Quicklist(Quicklist&& other) noexcept : heap_(other.heap_) { *this = std::move(other); }
    Quicklist& operator=(Quicklist&& other) noexcept;
    Quicklist(const Quicklist&) = delete;
    Quicklist& operator=(const Quicklist&) = delete;

    std::size_t size() const { return size_; }

    // Valid until the list changes.
    format::Item at(std::size_t index) const;

    // Visits the item at `first` and those beyond it, until `visit` returns false.
    void walk(std::size_t first, Direction direction, FunctionRef<bool(Bytes)> visit) const;

    // `item` must not point into the list.
    void insert(std::size_t index, Bytes item, const EncodingLimits& limits);
    void erase(std::size_t index, std::size_t count, const EncodingLimits& limits);

    // Until thaw(), `frozen` can read the list as it is now, whatever becomes of it.
    void freeze(Frozen& frozen);
    void thaw() { frozen_ = nullptr; }

    // Whole links, as snapshots hold them. An image is a valid ziplist and is not empty.
    void append_link(Bytes image);
    void for_each_link(FunctionRef<void(Bytes image, std::size_t count)> visit) const;

    // It looks at that many links.
    std::size_t memory_used(std::size_t samples) const;
    // As Dict::dismantle, but counting links.
    bool dismantle(std::size_t& budget);
    // As Value::relocate(). It must not be frozen.
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor);

private:
    struct Link;

    struct Place {
        Link* link;
        std::size_t index;
    };

    Place locate(std::size_t index) const;
    // Call before changing a link's items or its `next`.
    Ziplist& edit(Link* link);
    Link* add_link_after(Link* before, Bytes image);
    void remove_link(Link* link);
    void split(Place place);
    void merge_with_next(Link* link, const EncodingLimits& limits);

    Heap* heap_;
    Link* head_ = nullptr;
    Link* tail_ = nullptr;
    std::size_t size_ = 0;
    Place finger_{};  // The link last edited, and the list's index of its first item.
    Frozen* frozen_ = nullptr;
    std::uint64_t freeze_count_ = 0;
};

// A list as it once was. The list copies a link in here before it first changes it, so a write
// costs at most a few links, however long the list.
class Quicklist::Frozen {
public:
    // Visits the next link. Returns false if there is none.
    bool next_link(FunctionRef<void(Bytes image, std::size_t count)> visit);

private:
    friend class Quicklist;

    struct OldLink {
        std::string image;
        Link* next;
    };

    Link* next_ = nullptr;
    std::uint64_t freeze_count_ = 0;
    std::map<const Link*, OldLink> old_links_;  // A key may point to a link that is gone.
};

}  // namespace larder::engine
