#include "engine/encodings/quicklist.h"

#include <algorithm>

namespace larder::engine {

struct Quicklist::Link {
    Ziplist items;
    Link* previous;
    Link* next;

    std::size_t size() const { return items.view().size(); }

    bool can_take(std::size_t bytes, std::size_t link_bytes) const {
        // The most that an entry adds to its item, and few enough entries to count in the header.
        constexpr std::size_t kEntryOverhead = 10;
        constexpr std::size_t kMaxEntries = 1 << 15;
        return items.image().size() + bytes + kEntryOverhead <= link_bytes &&
               size() < kMaxEntries && items.has_room_for(bytes);
    }
};

Quicklist::~Quicklist() {
    while (head_ != nullptr) remove_link(head_);
}

Quicklist::Quicklist(Quicklist&& other) noexcept
    : heap_(other.heap_),
      head_(std::exchange(other.head_, nullptr)),
      tail_(std::exchange(other.tail_, nullptr)),
      size_(std::exchange(other.size_, 0)) {}

Quicklist::Place Quicklist::locate(std::size_t index) const {
    if (index < size_ / 2) {
        Link* link = head_;
        for (; index >= link->size(); link = link->next) index -= link->size();
        return {link, index};
    }
    Link* link = tail_;
    std::size_t from_end = size_ - index;
    for (; from_end > link->size(); link = link->previous) from_end -= link->size();
    return {link, link->size() - from_end};
}

format::Item Quicklist::at(std::size_t index) const {
    const Place place = locate(index);
    const format::ZiplistView view = place.link->items.view();
    return view.at(view.offset_of(place.index)).item();
}

void Quicklist::walk(std::size_t first, Direction direction, FunctionRef<bool(Bytes)> visit) const {
    if (first >= size_) return;
    const Place start = locate(first);
    const Link* link = start.link;
    format::ZiplistView view = link->items.view();
    for (std::size_t offset = view.offset_of(start.index);;) {
        const format::ZiplistEntry entry = view.at(offset);
        if (!visit(entry.item().view())) return;
        const bool forward = direction == Direction::forward;
        if (offset != (forward ? view.last_offset() : format::kZiplistHeaderSize)) {
            offset = forward ? entry.end() : offset - entry.previous_size;
            continue;
        }
        link = forward ? link->next : link->previous;
        if (link == nullptr) return;
        view = link->items.view();
        offset = forward ? format::kZiplistHeaderSize : view.last_offset();
    }
}

void Quicklist::insert(std::size_t index, Bytes item, std::size_t link_bytes) {
    Place place =
        size_ == 0 ? Place{add_link_after(nullptr, format::kEmptyZiplist), 0} : locate(index);
    const auto can_take = [&](const Link* link) {
        return link != nullptr && (link->size() == 0 || link->can_take(item.size(), link_bytes));
    };
    if (!can_take(place.link)) {
        if (place.index > 0 && place.index < place.link->size()) split(place);
        // The item now belongs between two links, and either may have room.
        Link* before = place.index == 0 ? place.link->previous : place.link;
        Link* after = before == nullptr ? head_ : before->next;
        if (can_take(before)) {
            place = {before, before->size()};
        } else {
            place = {can_take(after) ? after : add_link_after(before, format::kEmptyZiplist), 0};
        }
    }
    place.link->items.splice(place.link->items.view().offset_of(place.index), 0, {item});
    ++size_;
}

void Quicklist::erase(std::size_t index, std::size_t count, std::size_t link_bytes) {
    if (count == 0) return;
    const bool is_inside = index > 0 && index + count < size_;
    Place place = locate(index);
    Link* before = place.index == 0 ? place.link->previous : place.link;
    size_ -= count;
    while (count > 0) {
        Link* link = place.link;
        const std::size_t dropped = std::min(count, link->size() - place.index);
        const std::size_t first = place.index;
        place = {link->next, 0};
        count -= dropped;
        if (dropped == link->size()) {
            remove_link(link);
        } else {
            link->items.splice(link->items.view().offset_of(first), dropped, {});
        }
    }
    // Only holes in the middle can leave many thin links.
    if (is_inside) merge_with_next(before, link_bytes);
}

void Quicklist::split(Place place) {
    Ziplist& items = place.link->items;
    const std::size_t offset = items.view().offset_of(place.index);
    add_link_after(place.link, items.image())
        ->items.splice(format::kZiplistHeaderSize, place.index, {});
    items.splice(offset, place.link->size() - place.index, {});
}

void Quicklist::merge_with_next(Link* link, std::size_t link_bytes) {
    // Only up to half a link, so that the next insert does not split it again.
    if (link->next == nullptr ||
        !link->can_take(link->next->items.image().size(), link_bytes / 2)) {
        return;
    }
    link->next->items.view().for_each([&](const format::ZiplistEntry& entry) {
        link->items.splice(link->items.view().end_offset(), 0, {entry.item().view()});
    });
    remove_link(link->next);
}

void Quicklist::append_link(Bytes image) { size_ += add_link_after(tail_, image)->size(); }

void Quicklist::for_each_link(FunctionRef<void(Bytes, std::size_t)> visit) const {
    for (const Link* link = head_; link != nullptr; link = link->next) {
        visit(link->items.image(), link->size());
    }
}

Quicklist::Link* Quicklist::add_link_after(Link* before, Bytes image) {
    Link*& from_before = before != nullptr ? before->next : head_;
    Link* link = heap_->make<Link>(Link{Ziplist(*heap_, image), before, from_before}).release();
    (link->next != nullptr ? link->next->previous : tail_) = link;
    from_before = link;
    return link;
}

void Quicklist::remove_link(Link* link) {
    (link->previous != nullptr ? link->previous->next : head_) = link->next;
    (link->next != nullptr ? link->next->previous : tail_) = link->previous;
    Heap::Deleter<Link>{heap_}(link);
}

}  // namespace larder::engine
