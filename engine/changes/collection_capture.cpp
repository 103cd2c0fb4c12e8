#include "engine/changes/collection_capture.h"

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"

namespace larder::engine {

using format::Type;

NodePtr<CollectionCapture::OldState> CollectionCapture::OldState::make(Heap& heap,
                                                                       const Change& change,
                                                                       bool is_owed) {
    constexpr std::size_t kLargestValue = (1U << 31) - 1;
    static_assert(kMaxValueSize <= kLargestValue);
    const Bytes value = is_owed ? change.old_value : Bytes();
    auto* state =
        new (heap.allocate(sizeof(OldState) + change.member.size() + value.size())) OldState;
    state->score_ = change.old_score;
    state->member_size_ = static_cast<std::uint32_t>(change.member.size());
    state->value_size_ = value.size() & kLargestValue;
    state->is_owed_ = is_owed;
    char* bytes = reinterpret_cast<char*>(state + 1);
    format::copy_bytes(bytes, change.member);
    format::copy_bytes(bytes + change.member.size(), value);
    return {state, {&heap}};
}

void CollectionCapture::OldState::destroy(Heap& heap, OldState* state) {
    heap.free(state, sizeof(OldState) + state->member_size_ + state->value_size_);
}

CollectionCapture::CollectionCapture(DbIndex db, Entry& entry, Heap& heap, std::uint64_t hash_seed)
    : entry_(&entry),
      key_(entry.key()),
      description_(PieceWriter::describe(db, entry)),
      changed_(heap, hash_seed) {
    description_.key = key_;
    if (entry.type() == Type::list) entry.as<List>().freeze(frozen_list_);
}

CollectionCapture::~CollectionCapture() {
    if (description_.type == Type::list) entry_->as<List>().thaw();
}

bool CollectionCapture::has_been_read(Bytes member, double score) const {
    if (description_.type != Type::zset) {
        return DictBase::is_behind(changed_.hash(member), cursor_);
    }
    return last_ && !(ScoredMember{last_->first, last_->second} < ScoredMember{score, member});
}

void CollectionCapture::before_change(const Change& change) {
    const bool was_there = change.kind == Change::Kind::element_changed ||
                           change.kind == Change::Kind::element_removed;
    if (!was_there && change.kind != Change::Kind::element_added) return;
    if (description_.type == Type::list || has_walked_all_) return;
    const bool was_read = has_been_read(change.member, change.old_score);
    // A new score can carry a member that has been read ahead of the reading again.
    if ((was_read && description_.type != Type::zset) || has_changed(change.member)) return;
    changed_.insert(OldState::make(changed_.heap(), change, was_there && !was_read),
                    changed_.hash(change.member));
}

bool CollectionCapture::read_some(PieceWriter& out, std::size_t budget) {
    if (!std::exchange(has_begun_, true)) out.begin(description_);
    bool has_more = true;
    if (has_walked_all_) {
        has_more = read_old_states(out, budget);
    } else if (description_.type == Type::list) {
        read_list(out, budget);
    } else {
        description_.type == Type::zset ? read_sorted_set(out, budget) : read_table(out, budget);
    }
    out.flush();
    if (has_walked_all_ && changed_.size() == 0) has_more = false;
    if (!has_more && out.is_inside_key()) throw std::logic_error("a snapshot missed elements");
    return has_more;
}

void CollectionCapture::read_list(PieceWriter& out, std::size_t budget) {
    for (std::size_t done = 0; done < budget && !has_walked_all_;) {
        has_walked_all_ = !frozen_list_.next_link([&](Bytes image, std::size_t count) {
            out.add_image(image, count);
            out.flush();
            done += 1 + count / 8;  // A link is copied whole, which is quick.
        });
    }
}

void CollectionCapture::read_table(PieceWriter& out, std::size_t budget) {
    std::size_t done = 0;
    const auto add = [&](Bytes member, Bytes value) {
        ++done;
        if (!has_changed(member)) out.add_element({member, value});
    };
    for (; done < budget && !has_walked_all_; ++done) {
        cursor_ = description_.type == Type::hash
                      ? entry_->as<Hash>().scan(cursor_, add)
                      : entry_->as<Set>().scan(cursor_, [&](Bytes member) { add(member, {}); });
        has_walked_all_ = cursor_ == 0;
    }
}

// In order of score, since a skiplist loads far quicker that way.
void CollectionCapture::read_sorted_set(PieceWriter& out, std::size_t budget) {
    const SortedSet& set = entry_->as<SortedSet>();
    const std::size_t first = set.count_before(
        [&](ScoredMember scored) { return has_been_read(scored.member, scored.score); });
    const std::size_t count = std::min(budget, set.size() - first);
    ScoredMember last{};
    set.walk(first, count, Direction::forward, [&](ScoredMember scored) {
        if (!has_changed(scored.member))
            out.add_element({.member = scored.member, .score = scored.score});
        last = scored;
    });
    last_.emplace(last.score, last.member);
    has_walked_all_ = first + count == set.size();
}

bool CollectionCapture::read_old_states(PieceWriter& out, std::size_t budget) {
    std::vector<NodePtr<OldState>> lent;
    lent.reserve(budget + changed_.longest_chain());  // Dismantling must not throw.
    const bool has_more = changed_.dismantle(budget, [&](NodePtr<OldState> state) {
        if (state->is_owed()) lent.push_back(std::move(state));
    });
    for (const NodePtr<OldState>& state : lent) out.add_element(state->element());
    out.flush();
    return has_more;
}

}  // namespace larder::engine
