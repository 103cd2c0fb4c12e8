#include "engine/editors/sorted_set_editor.h"

namespace larder::engine {

SortedSet::Place SortedSetEditor::find(Bytes member) const {
    return get() == nullptr ? SortedSet::Place{.member = member} : get()->find(member);
}

void SortedSetEditor::put(const SortedSet::Place& place, double score) {
    const SortedSet& set = existing_or_new();
    if (set.outgrown_by(place, context().limits)) record_expansion(set.compact()->image());
    change({.kind =
                place.found ? ValueChange::Kind::element_changed : ValueChange::Kind::element_added,
            .member = place.member,
            .old_score = place.score})
        .put(place, score, context());
}

bool SortedSetEditor::remove(Bytes member) {
    const SortedSet::Place place = find(member);
    if (!place.found) return false;
    change({.kind = ValueChange::Kind::element_removed, .member = member, .old_score = place.score})
        .erase(place);
    remove_if_empty();
    return true;
}

void SortedSetEditor::remove_run(std::size_t first, std::size_t count, Direction direction,
                                 FunctionRef<void(ScoredMember)> use) {
    std::string member;
    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t rank = direction == Direction::forward ? first : first - i;
        get()->walk(rank, 1, direction, [&](ScoredMember scored) {
            use(scored);
            member = scored.member;
        });
        remove(member);
    }
}

}  // namespace larder::engine
