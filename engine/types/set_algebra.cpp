#include "engine/types/set_algebra.h"

#include <algorithm>
#include <functional>
#include <span>
#include <unordered_set>

namespace larder::engine {
namespace {

using format::Item;

// Leaves each set once, so that naming a big one many times costs nothing.
void drop_repeats(SetOperands& sets) {
    std::unordered_set<const Set*> seen = {nullptr};
    std::erase_if(sets, [&](const Set* set) { return !seen.insert(set).second; });
}

void add_all(Set& result, const Set& source, const ValueContext& context) {
    source.walk([&](const Item& member) {
        result.add(member.view(), context);
        return true;
    });
}

Set difference_by_probing(SetOperands sets, const ValueContext& context) {
    // A larger set is likelier to hold a member, and so to end its search.
    const std::span others = std::span(sets).subspan(1);
    std::ranges::sort(others, std::greater(), &Set::size);
    Set result(*context.heap);
    sets[0]->walk([&](const Item& member) {
        const auto holds_it = [&](const Set* set) { return set->contains(member.view()); };
        if (std::ranges::none_of(others, holds_it)) result.add(member.view(), context);
        return true;
    });
    return result;
}

Set difference_by_subtracting(const SetOperands& sets, const ValueContext& context) {
    Set result(*context.heap);
    add_all(result, *sets[0], context);
    for (std::size_t i = 1; i < sets.size() && result.size() > 0; ++i) {
        sets[i]->walk([&](const Item& member) {
            if (const Set::Place place = result.find(member.view()); place.found)
                result.erase(place);
            return result.size() > 0;
        });
    }
    return result;
}

}  // namespace

void intersect(SetOperands sets, FunctionRef<bool(const Item&)> visit) {
    if (std::ranges::find(sets, nullptr) != sets.end()) return;
    if (sets.size() > 2) drop_repeats(sets);
    std::ranges::sort(sets, {}, &Set::size);
    // Between intsets of like size, one pass over both beats a search for each member.
    constexpr std::size_t kLikeSize = 4;
    const bool merges = sets.size() > 1 && sets[0]->compact() != nullptr &&
                        sets[1]->compact() != nullptr &&
                        sets[1]->size() <= kLikeSize * sets[0]->size();
    const auto is_in_the_others = [&](auto member) {
        return std::all_of(sets.begin() + (merges ? 2 : 1), sets.end(),
                           [&](const Set* set) { return set->contains(member); });
    };
    if (merges) {
        merge_intersect(
            sets[0]->compact()->view(), sets[1]->compact()->view(),
            [&](std::int64_t member) { return !is_in_the_others(member) || visit(Item(member)); });
    } else if (const Intset* smallest = sets[0]->compact()) {
        const format::IntsetView integers = smallest->view();
        for (std::size_t i = 0; i < integers.size(); ++i) {
            if (is_in_the_others(integers[i]) && !visit(Item(integers[i]))) return;
        }
    } else {
        sets[0]->walk(
            [&](const Item& member) { return !is_in_the_others(member.view()) || visit(member); });
    }
}

Set intersection_of(SetOperands sets, const ValueContext& context) {
    Set result(*context.heap);
    intersect(std::move(sets), [&](const Item& member) {
        result.add(member.view(), context);
        return true;
    });
    return result;
}

Set union_of(SetOperands sets, const ValueContext& context) {
    drop_repeats(sets);
    Set result(*context.heap);
    for (const Set* set : sets) add_all(result, *set, context);
    return result;
}

DifferenceMethod cheaper_difference_method(const SetOperands& sets) {
    // A search stops at the first set that holds the member: halfway, at a guess.
    const std::size_t probing_cost = sets[0]->size() * sets.size() / 2;
    std::size_t subtracting_cost = 0;
    for (const Set* set : sets) subtracting_cost += set->size();
    return probing_cost <= subtracting_cost ? DifferenceMethod::probe : DifferenceMethod::subtract;
}

Set difference_of(SetOperands sets, const ValueContext& context) {
    if (sets[0] == nullptr || std::ranges::count(sets, sets[0]) > 1) return Set(*context.heap);
    drop_repeats(sets);
    return cheaper_difference_method(sets) == DifferenceMethod::probe
               ? difference_by_probing(std::move(sets), context)
               : difference_by_subtracting(sets, context);
}

}  // namespace larder::engine
