#include "tools/kvcheck/diff/element_diff.h"

#include <algorithm>
#include <deque>

#include "format/base/xxh3.h"

namespace larder::tools {
namespace {

using format::Element;

using Digests = std::deque<std::uint64_t>;

std::uint64_t hash_of(Bytes string, std::uint64_t seed) {
    if (string.size() <= kSliceSize) return format::xxh3(string, seed);
    for_each_slice(string, [&seed](Bytes slice) { seed = format::xxh3(slice, seed); });
    return seed;
}

bool are_equal(Bytes a, Bytes b) {
    return a.size() <= kSliceSize ? a == b
                                  : a.size() == b.size() && common_prefix_size(a, b) == a.size();
}

void for_each_spilled(const SpilledValue& value,
                      FunctionRef<void(const Element&, std::uint64_t offset)> visit) {
    Spill::Buffer buffer;
    for (std::uint64_t offset = value.start; offset < value.end;) {
        const std::uint64_t start = offset;
        visit(value.spill.read(offset, buffer), start);
    }
}

Digests digests_of(const SpilledValue& list, std::uint64_t seed) {
    Digests digests;
    for_each_spilled(list, [&](const Element& item, std::uint64_t) {
        digests.push_back(hash_of(item.member, seed));
    });
    return digests;
}

// Myers's search for the shortest edit. Round d finds, on each diagonal k = x - y, how far d edits
// can come; x counts the old items passed, and y the new.
class ShortestEdit {
public:
    ShortestEdit(const Digests& from, const Digests& to) : from_(from), to_(to) {}

    // Marks what is removed and added. Returns false if that would take too long to find.
    bool mark(std::vector<bool>& removed, std::vector<bool>& added) {
        constexpr std::int64_t kMostEdits = 2000;
        std::int64_t steps_left = 100'000'000 + 16 * (std::ssize(from_) + std::ssize(to_));
        for (std::int64_t d = 0; d <= kMostEdits && steps_left > 0; ++d) {
            rounds_.emplace_back();
            for (std::int64_t k = -d; k <= d; k += 2) {
                std::int64_t x = d == 0       ? 0
                                 : adds(d, k) ? reach(d - 1, k + 1)
                                              : reach(d - 1, k - 1) + 1;
                for (; matches(x, x - k); --steps_left) ++x;
                rounds_.back().push_back(x);
                if (x == std::ssize(from_) && x - k == std::ssize(to_)) {
                    trace_back(d, k, removed, added);
                    return true;
                }
            }
        }
        return false;
    }

private:
    static std::size_t index(std::int64_t number) { return static_cast<std::size_t>(number); }

    bool matches(std::int64_t x, std::int64_t y) const {
        return x < std::ssize(from_) && y < std::ssize(to_) && from_[index(x)] == to_[index(y)];
    }

    std::int64_t reach(std::int64_t d, std::int64_t k) const {
        return rounds_[index(d)][index((k + d) / 2)];
    }

    bool adds(std::int64_t d, std::int64_t k) const {
        return k == -d || (k != d && reach(d - 1, k - 1) < reach(d - 1, k + 1));
    }

    void trace_back(std::int64_t d, std::int64_t k, std::vector<bool>& removed,
                    std::vector<bool>& added) const {
        for (; d > 0; --d) {
            if (adds(d, k)) {
                ++k;
                added.at(index(reach(d - 1, k) - k)) = true;
            } else {
                removed.at(index(reach(d - 1, --k))) = true;
            }
        }
    }

    const Digests& from_;
    const Digests& to_;
    std::vector<std::vector<std::int64_t>> rounds_;
};

// A queue loses items at its head and gains them at its tail, often thousands.
bool mark_as_queue(const Digests& from, const Digests& to, std::vector<bool>& removed,
                   std::vector<bool>& added) {
    auto start = from.begin();
    for (int tries = 0; tries < 16; ++tries, ++start) {
        start = to.empty() ? from.end() : std::find(start, from.end(), to.front());
        if (start == from.end()) return false;
        if (std::mismatch(start, from.end(), to.begin(), to.end()).first != from.end()) continue;
        std::fill(removed.begin(), removed.begin() + (start - from.begin()), true);
        std::fill(added.begin() + (from.end() - start), added.end(), true);
        return true;
    }
    return false;
}

// Whether removals alone make `to`.
bool mark_as_thinned(const Digests& from, const Digests& to, std::vector<bool>& removed) {
    std::vector<bool> marks(from.size());
    auto next = to.begin();
    for (std::size_t i = 0; i < from.size(); ++i) {
        marks[i] = next == to.end() || *next != from[i];
        if (!marks[i]) ++next;
    }
    if (next == to.end()) removed = std::move(marks);
    return next == to.end();
}

void mark_all_but_the_ends(const Digests& from, const Digests& to, std::vector<bool>& removed,
                           std::vector<bool>& added) {
    const std::ptrdiff_t head =
        std::mismatch(from.begin(), from.end(), to.begin(), to.end()).first - from.begin();
    const std::ptrdiff_t tail =
        std::mismatch(from.rbegin(), from.rend() - head, to.rbegin(), to.rend() - head).first -
        from.rbegin();
    std::fill(removed.begin() + head, removed.end() - tail, true);
    std::fill(added.begin() + head, added.end() - tail, true);
}

}  // namespace

std::uint64_t digest_of(const Element& item, std::uint64_t seed) {
    const std::array<std::uint64_t, 4> parts = {
        hash_of(item.member, seed), hash_of(item.value, seed),
        std::bit_cast<std::uint64_t>(item.score), static_cast<std::uint64_t>(item.expires_at_ms)};
    return format::xxh3({reinterpret_cast<const char*>(parts.data()), sizeof parts}, seed);
}

void compare_unordered(const SpilledValue& from, const SpilledValue& to, std::uint64_t seed,
                       ChangeVisitor visit) {
    struct Old {
        std::uint64_t hash;
        std::uint64_t offset : 63;
        bool is_matched : 1;
    };
    std::deque<Old> olds;
    for_each_spilled(from, [&](const Element& item, std::uint64_t offset) {
        olds.push_back({hash_of(item.member, seed), offset & ~0ULL >> 1, false});
    });
    std::ranges::sort(olds, {}, &Old::hash);

    Spill::Buffer buffer;
    const auto read = [&](const Old& old) {
        std::uint64_t offset = old.offset;
        return from.spill.read(offset, buffer);
    };
    for_each_spilled(to, [&](const Element& item, std::uint64_t) {
        const std::uint64_t hash = hash_of(item.member, seed);
        for (auto old = std::ranges::lower_bound(olds, hash, {}, &Old::hash);
             old != olds.end() && old->hash == hash; ++old) {
            const Element was = read(*old);
            if (!are_equal(was.member, item.member)) continue;
            old->is_matched = true;
            if (!are_equal(was.value, item.value) || was.score != item.score ||
                was.expires_at_ms != item.expires_at_ms) {
                visit({&was, &item});
            }
            return;
        }
        visit({nullptr, &item});
    });
    std::erase_if(olds, [](const Old& old) { return old.is_matched; });
    std::ranges::sort(olds, {}, [](const Old& old) -> std::uint64_t { return old.offset; });
    for (const Old& old : olds) {
        const Element was = read(old);
        visit({&was, nullptr});
    }
}

void compare_lists(const SpilledValue& from, const SpilledValue& to, std::uint64_t seed,
                   ChangeVisitor visit) {
    const Digests old_items = digests_of(from, seed);
    const Digests new_items = digests_of(to, seed);
    std::vector<bool> removed(old_items.size());
    std::vector<bool> added(new_items.size());
    if (!ShortestEdit(old_items, new_items).mark(removed, added) &&
        !mark_as_thinned(old_items, new_items, removed) &&
        !mark_as_thinned(new_items, old_items, added) &&
        !mark_as_queue(old_items, new_items, removed, added) &&
        !mark_as_queue(new_items, old_items, added, removed)) {
        mark_all_but_the_ends(old_items, new_items, removed, added);
    }
    std::uint64_t index = 0;
    for_each_spilled(from, [&](const Element& item, std::uint64_t) {
        if (removed[index]) visit({&item, nullptr, index});
        ++index;
    });
    index = 0;
    for_each_spilled(to, [&](const Element& item, std::uint64_t) {
        if (added[index]) visit({nullptr, &item, index});
        ++index;
    });
}

}  // namespace larder::tools
