#include "engine/types/sorted_set.h"

#include "engine/types/bulk_insert.h"

namespace larder::engine {
namespace {

using format::ZiplistEntry;
using format::ZiplistView;

struct Boundary {
    std::size_t index;
    std::size_t offset;
};

template <typename IsBefore>
Boundary find_boundary(ZiplistView list, IsBefore is_before) {
    Boundary boundary = {0, format::kZiplistHeaderSize};
    while (boundary.offset != list.end_offset()) {
        const ZiplistEntry member = list.at(boundary.offset);
        const ZiplistEntry score = list.at(member.end());
        if (!is_before(member, score.score())) break;
        boundary = {boundary.index + 1, score.end()};
    }
    return boundary;
}

void insert_in_order(Ziplist& list, ScoredMember added) {
    const Boundary boundary = find_boundary(list.view(), [&](const auto& member, double score) {
        return score < added.score || (score == added.score && member.item().view() < added.member);
    });
    list.splice(boundary.offset, 0, {added.member, format::Item::shortest(added.score).view()});
}

}  // namespace

NodePtr<SkiplistNode> SortedSet::Indexes::link_new(ScoredMember scored) {
    NodePtr<SkiplistNode> node = by_score.make_node(by_member.heap(), scored);
    by_score.link(node.get());
    return node;
}

SortedSet::SortedSet(Heap& heap, Bytes image) : members_(Ziplist(heap, image)) {}

std::size_t SortedSet::size() const {
    return compact() != nullptr ? compact()->view().size() / 2 : indexes().by_score.size();
}

format::Encoding SortedSet::encoding() const {
    return compact() != nullptr ? format::Encoding::ziplist : format::Encoding::skiplist;
}

SortedSet::Place SortedSet::find(Bytes member) const {
    Place place = {.member = member};
    if (compact() == nullptr) {
        place.offset_or_hash = indexes().by_member.hash(member);
        place.node = indexes().by_member.find(member, place.offset_or_hash);
        place.found = place.node != nullptr;
        if (place.found) place.score = place.node->score();
    } else if (const auto pair = compact()->view().find_pair(member)) {
        place = {member, true, pair->second.score(), pair->index, pair->offset};
    }
    return place;
}

std::size_t SortedSet::rank(const Place& found) const {
    return compact() != nullptr ? found.index : indexes().by_score.rank_of(found.node);
}

std::size_t SortedSet::count_before(FunctionRef<bool(ScoredMember)> is_before) const {
    if (compact() == nullptr) return indexes().by_score.count_before(is_before);
    const auto accepts = [&](const ZiplistEntry& member, double score) {
        return is_before({score, member.item().view()});
    };
    return find_boundary(compact()->view(), accepts).index;
}

void SortedSet::walk(std::size_t first, std::size_t count, Direction direction,
                     FunctionRef<void(ScoredMember)> visit) const {
    if (count == 0) return;
    const bool forward = direction == Direction::forward;
    if (compact() == nullptr) {
        for (const SkiplistNode* node = indexes().by_score.at(first); count > 0; --count) {
            if (forward) node->prefetch_ahead();
            visit(node->scored());
            node = forward ? node->next() : node->previous();
        }
        return;
    }
    const ZiplistView list = compact()->view();
    for (std::size_t offset = list.offset_of(first * 2);;) {
        const ZiplistEntry member = list.at(offset);
        const ZiplistEntry score = list.at(member.end());
        visit({score.score(), member.item().view()});
        if (--count == 0) return;
        offset = forward ? score.end() : offset - member.previous_size;
        if (!forward) offset -= list.at(offset).previous_size;
    }
}

void SortedSet::walk_scores(double low, double high, FunctionRef<bool(ScoredMember)> visit) const {
    const std::size_t first = count_before([=](ScoredMember scored) { return scored.score < low; });
    if (compact() != nullptr) {
        bool goes_on = true;
        return walk(first, size() - first, Direction::forward, [&](ScoredMember scored) {
            goes_on = goes_on && scored.score < high && visit(scored);
        });
    }
    for (const SkiplistNode* node = first == size() ? nullptr : indexes().by_score.at(first);
         node != nullptr && node->score() < high; node = node->next()) {
        node->prefetch_ahead();
        if (!visit(node->scored())) return;
    }
}

std::uint64_t SortedSet::scan(std::uint64_t cursor, FunctionRef<void(ScoredMember)> visit) const {
    if (compact() == nullptr) {
        return indexes().by_member.scan(cursor,
                                        [&](const SkiplistNode& node) { visit(node.scored()); });
    }
    walk(0, size(), Direction::forward, visit);
    return 0;
}

bool SortedSet::outgrown_by(const Place& place, const EncodingLimits& limits) const {
    return compact() != nullptr && !place.found &&
           (place.member.size() > limits.zset_max_ziplist_value ||
            size() >= limits.zset_max_ziplist_entries ||
            !compact()->has_room_for(place.member.size()));
}

void SortedSet::expand(std::size_t size, const ValueContext& context) {
    auto expanded = context.heap->make<Indexes>(*context.heap, context.hash_seed);
    Dict<SkiplistNode>& by_member = expanded->by_member;
    by_member.reserve(size);
    walk(0, this->size(), Direction::forward, [&](ScoredMember scored) {
        by_member.insert(expanded->link_new(scored), by_member.hash(scored.member));
    });
    members_ = std::move(expanded);
}

void SortedSet::put(const Place& place, double score, const ValueContext& context) {
    score += 0.0;  // A ziplist cannot hold -0, and no result may depend on the encoding.
    std::uint64_t hash = place.offset_or_hash;
    if (outgrown_by(place, context.limits)) {
        expand(size() + 1, context);
        hash = indexes().by_member.hash(place.member);
    }
    if (auto* ziplist = std::get_if<Ziplist>(&members_)) {
        if (place.found) erase(place);
        insert_in_order(*ziplist, {score, place.member});
    } else if (place.found) {
        indexes().by_score.rescore(place.node, score);
    } else {
        indexes().by_member.insert(indexes().link_new({score, place.member}), hash);
    }
}

void SortedSet::erase(const Place& found) {
    if (auto* ziplist = std::get_if<Ziplist>(&members_)) {
        ziplist->splice(found.offset_or_hash, 2, {});
    } else {
        indexes().by_score.unlink(found.node);
        indexes().by_member.remove(found.node, found.offset_or_hash);
    }
}

void SortedSet::write_to(format::PieceWriter& out) const {
    if (compact() != nullptr) return out.add_image(compact()->image(), size());
    walk(0, size(), Direction::forward, [&](ScoredMember scored) {
        out.add_element({.member = scored.member, .score = scored.score});
    });
}

SortedSet SortedSet::start_loading(const format::Piece& first, const ValueContext& context) {
    if (first.elements.empty()) return SortedSet(*context.heap, first.image);
    SortedSet set(*context.heap);
    set.expand(std::max(first.size_hint, first.count), context);
    return set;
}

void SortedSet::load(const format::Piece& piece) {
    if (piece.elements.empty()) return;
    insert_elements(indexes().by_member, piece, [&](const format::Element& element) {
        return indexes().link_new({element.score, element.member});
    });
}

void SortedSet::undo(const ValueChange& change, const ValueContext& context) {
    using enum ValueChange::Kind;
    switch (change.kind) {
        case expanded: *this = SortedSet(*context.heap, change.old_value); return;
        case element_added: return erase(find(change.member));
        case element_changed:
        case element_removed: return put(find(change.member), change.old_score, context);
    }
}

bool SortedSet::Capture::has_passed(ScoredMember scored) const {
    return last_ && !(ScoredMember{last_->first, last_->second} < scored);
}

// Even a member that has been written is noted, since a new score can put it ahead of the walk.
void SortedSet::Capture::before_change(const SortedSet& /*set*/, const ValueChange& change) {
    if (!has_walked_all_) changed_.add(change, has_passed({change.old_score, change.member}));
}

bool SortedSet::Capture::write_some(const SortedSet& set, format::PieceWriter& out,
                                    std::size_t budget) {
    if (has_walked_all_) return changed_.write_some(out, budget);
    const std::size_t first =
        set.count_before([&](ScoredMember scored) { return has_passed(scored); });
    const std::size_t count = std::min(budget, set.size() - first);
    ScoredMember last{};
    set.walk(first, count, Direction::forward, [&](ScoredMember scored) {
        if (!changed_.contains(scored.member))
            out.add_element({.member = scored.member, .score = scored.score});
        last = scored;
    });
    last_.emplace(last.score, last.member);
    has_walked_all_ = first + count == set.size();
    return !has_walked_all_ || !changed_.empty();
}

std::size_t SortedSet::memory_used(std::size_t samples) const {
    if (compact() != nullptr) return compact()->memory_used();
    return Heap::usable_size(sizeof(Indexes)) + indexes().by_member.memory_used(samples);
}

bool SortedSet::relocate(Relocation& relocation, Relocation::Cursor& cursor) {
    if (auto* ziplist = std::get_if<Ziplist>(&members_)) {
        ziplist->relocate(relocation);
        return false;
    }
    relocation.move_object(std::get<Heap::Ptr<Indexes>>(members_));
    return indexes().by_member.relocate(relocation, cursor, [&](SkiplistNode* node) {
        return indexes().by_score.relocate(relocation, node);
    });
}

}  // namespace larder::engine
