#include "engine/encodings/quicklist.h"

#include <algorithm>

namespace larder::engine {

struct Quicklist::Link {
    Ziplist items;
    Link* previous;
    Link* next;
    // Equals the list's if a Frozen does not need this link: it is new, read or copied.
    std::uint64_t freeze_count;

    std::size_t size() const { return items.view().size(); }

    bool can_take(std::size_t count, std::size_t bytes, const EncodingLimits& limits) const {
        // The most that an entry adds to its item, and few enough entries to count in the header.
        constexpr std::size_t kEntryOverhead = 10;
        constexpr std::size_t kMaxEntries = 1 << 15;
        return items.image().size() + bytes + kEntryOverhead <= limits.list_max_ziplist_bytes &&
               size() + count <= std::min(kMaxEntries, limits.list_max_ziplist_entries) &&
               items.has_room_for(bytes);
    }
};

Quicklist::~Quicklist() {
    std::size_t all = ~std::size_t{0};
    dismantle(all);
}

bool Quicklist::dismantle(std::size_t& budget) {
    for (; head_ != nullptr && budget > 0; --budget)
        Heap::Deleter<Link>{heap_}(std::exchange(head_, head_->next));
    return head_ != nullptr;
}

Quicklist& Quicklist::operator=(Quicklist&& other) noexcept {
    std::swap(heap_, other.heap_);
    std::swap(head_, other.head_);
    std::swap(tail_, other.tail_);
    std::swap(size_, other.size_);
    std::swap(finger_, other.finger_);
    std::swap(frozen_, other.frozen_);
    std::swap(freeze_count_, other.freeze_count_);
    return *this;
}

Quicklist::Place Quicklist::locate(std::size_t index) const {
    const auto distance_from = [index](Place start) {
        return std::max(index, start.index) - std::min(index, start.index);
    };
    Place start = index < size_ / 2 ? Place{head_, 0} : Place{tail_, size_ - tail_->size()};
    if (finger_.link != nullptr && distance_from(finger_) < distance_from(start)) start = finger_;
    while (index < start.index) {
        start.link = start.link->previous;
        start.index -= start.link->size();
    }
    while (index - start.index >= start.link->size() && start.link != tail_) {
        start.index += start.link->size();
        start.link = start.link->next;
    }
    return {start.link, index - start.index};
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

void Quicklist::insert(std::size_t index, Bytes item, const EncodingLimits& limits) {
    Place place =
        size_ == 0 ? Place{add_link_after(nullptr, format::kEmptyZiplist), 0} : locate(index);
    const auto can_take = [&](const Link* link) {
        return link != nullptr && (link->size() == 0 || link->can_take(1, item.size(), limits));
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
    edit(place.link).splice(place.link->items.view().offset_of(place.index), 0, {item});
    finger_ = {place.link, index - place.index};
    ++size_;
}

void Quicklist::erase(std::size_t index, std::size_t count, const EncodingLimits& limits) {
    if (count == 0) return;
    const bool is_inside = index > 0 && index + count < size_;
    Place place = locate(index);
    // This link keeps its first item, whatever happens below.
    Link* before = place.index == 0 ? place.link->previous : place.link;
    finger_ = {before,
               index - (place.index == 0 && before != nullptr ? before->size() : place.index)};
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
            edit(link).splice(link->items.view().offset_of(first), dropped, {});
        }
    }
    // Only holes in the middle can leave many thin links.
    if (is_inside) merge_with_next(before, limits);
}

void Quicklist::split(Place place) {
    Ziplist& items = edit(place.link);
    const std::size_t offset = items.view().offset_of(place.index);
    add_link_after(place.link, items.image())
        ->items.splice(format::kZiplistHeaderSize, place.index, {});
    items.splice(offset, place.link->size() - place.index, {});
}

void Quicklist::merge_with_next(Link* link, const EncodingLimits& limits) {
    if (link->next == nullptr) return;
    // Only up to half a link, so that the next insert does not split it again.
    const std::size_t bytes = link->items.image().size() + 2 * link->next->items.image().size();
    if (!link->can_take(link->size() + 2 * link->next->size(), bytes, limits)) return;
    Ziplist& items = edit(link);
    link->next->items.view().for_each([&](const format::ZiplistEntry& entry) {
        items.splice(items.view().end_offset(), 0, {entry.item().view()});
    });
    remove_link(link->next);
}

void Quicklist::freeze(Frozen& frozen) {
    frozen_ = &frozen;
    frozen.next_ = head_;
    frozen.freeze_count_ = ++freeze_count_;
}

Ziplist& Quicklist::edit(Link* link) {
    if (frozen_ != nullptr && std::exchange(link->freeze_count, freeze_count_) != freeze_count_) {
        frozen_->old_links_[link] = {std::string(link->items.image()), link->next};
    }
    return link->items;
}

bool Quicklist::Frozen::next_link(FunctionRef<void(Bytes, std::size_t)> visit) {
    if (next_ == nullptr) return false;
    if (const auto old = old_links_.extract(next_)) {
        visit(old.mapped().image, format::ZiplistView(old.mapped().image).size());
        next_ = old.mapped().next;
    } else {
        visit(next_->items.image(), next_->size());
        next_->freeze_count = freeze_count_;
        next_ = next_->next;
    }
    return true;
}

void Quicklist::append_link(Bytes image) { size_ += add_link_after(tail_, image)->size(); }

void Quicklist::for_each_link(FunctionRef<void(Bytes, std::size_t)> visit) const {
    for (const Link* link = head_; link != nullptr; link = link->next) {
        visit(link->items.image(), link->size());
    }
}

Quicklist::Link* Quicklist::add_link_after(Link* before, Bytes image) {
    if (before != nullptr) edit(before);
    Link*& from_before = before != nullptr ? before->next : head_;
    Link* link = heap_->make<Link>(Link{Ziplist(*heap_, image), before, from_before, freeze_count_})
                     .release();
    (link->next != nullptr ? link->next->previous : tail_) = link;
    from_before = link;
    return link;
}

void Quicklist::remove_link(Link* link) {
    edit(link);
    if (link->previous != nullptr) edit(link->previous);
    (link->previous != nullptr ? link->previous->next : head_) = link->next;
    (link->next != nullptr ? link->next->previous : tail_) = link->previous;
    Heap::Deleter<Link>{heap_}(link);
}

// The number of links is not kept, so this goes by their items.
std::size_t Quicklist::memory_used(std::size_t samples) const {
    std::size_t bytes = 0;
    std::size_t items = 0;
    for (const Link* link = head_; link != nullptr && samples > 0; link = link->next, --samples) {
        bytes += Heap::usable_size(sizeof(Link)) + link->items.memory_used();
        items += link->size();
    }
    return items == 0 ? 0 : bytes / items * size_ + bytes % items * size_ / items;
}

bool Quicklist::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    if (cursor.major >= size_) return false;
    const Place start = locate(cursor.major);
    cursor.major -= start.index;
    Link* link = start.link;
    do {
        link->items.relocate(relocation);
        if (relocation.wants(link, sizeof(Link))) {
            Link* moved = heap_->make<Link>(std::move(*link)).release();
            Heap::Deleter<Link>{heap_}(std::exchange(link, moved));
            (link->previous != nullptr ? link->previous->next : head_) = link;
            (link->next != nullptr ? link->next->previous : tail_) = link;
        }
        finger_ = {link,
                   cursor.major};  // The old one may have moved, and the next step starts here.
        cursor.major += link->size();
        link = link->next;
    } while (link != nullptr && !relocation.is_spent());
    return link != nullptr;
}

}  // namespace larder::engine
