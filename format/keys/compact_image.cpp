#include "format/keys/compact_image.h"

#include <algorithm>
#include <functional>
#include <vector>

#include "format/base/number.h"
#include "format/base/xxh3.h"
#include "format/compact/intset.h"
#include "format/compact/ziplist.h"

namespace larder::format {
namespace {

// Finds a field or member that a ziplist holds twice, even once as a number and once as text.
class RepeatFinder {
public:
    RepeatFinder(ZiplistView list, std::size_t pair_count) : list_(list) {
        if (pair_count > few_.size()) many_.resize(pair_count);
        seen_ = many_.empty() ? std::span<Seen>(few_).first(pair_count) : std::span<Seen>(many_);
    }

    void add(const ZiplistEntry& entry) {
        seen_[added_++] = {static_cast<std::uint32_t>(xxh3(entry.item().view(), 0)),
                           static_cast<std::uint32_t>(entry.offset)};
    }

    bool found_repeat() {
        const auto before = [this](Seen a, Seen b) {
            if (a.hash != b.hash) return a.hash < b.hash;
            return list_.at(a.offset).item().view() < list_.at(b.offset).item().view();
        };
        std::ranges::sort(seen_, before);
        return std::ranges::adjacent_find(seen_, std::not_fn(before)) != seen_.end();
    }

private:
    struct Seen {
        std::uint32_t hash;
        std::uint32_t offset;
    };

    ZiplistView list_;
    std::array<Seen, 32> few_{};
    std::vector<Seen> many_;
    std::span<Seen> seen_;
    std::size_t added_ = 0;
};

void validate_order(ZiplistView list) {
    std::optional<double> last_score;
    ZiplistEntry last_member;
    list.for_each_pair([&](const ZiplistEntry& member, const ZiplistEntry& score_entry) {
        const std::optional<double> score =
            score_entry.is_integer ? score_entry.score() : parse_score(score_entry.string);
        if (!score) throw Malformed("a score is not a number");
        if (last_score > score ||
            (last_score == score && last_member.item().view() > member.item().view())) {
            throw Malformed("the sorted set is out of order");
        }
        last_score = score;
        last_member = member;
    });
}

std::uint64_t validate_pairs(Type type, Bytes image) {
    const std::size_t entries = validate_ziplist(image);
    if (entries % 2 != 0) throw Malformed("the ziplist ends in half a pair");
    const ZiplistView list(image);
    RepeatFinder repeats(list, entries / 2);
    list.for_each_pair([&](const ZiplistEntry& first, const ZiplistEntry&) { repeats.add(first); });
    if (repeats.found_repeat()) throw Malformed("the ziplist holds a member twice");
    if (type == Type::zset) validate_order(list);
    return entries / 2;
}

}  // namespace

std::uint64_t validate_image(Type type, Bytes image) {
    std::uint64_t count = 0;
    switch (type) {
        case Type::list: count = validate_ziplist(image); break;
        case Type::set:
            validate_intset(image);
            count = IntsetView(image).size();
            break;
        case Type::hash:
        case Type::zset: count = validate_pairs(type, image); break;
        case Type::string:
        case Type::stream:
        case Type::array:
        case Type::module: throw_unexpected(type);
    }
    if (count == 0) throw Malformed("the collection is empty");
    return count;
}

}  // namespace larder::format
