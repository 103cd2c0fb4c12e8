// Commands on lists, apart from the pops.
#include <limits>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

template <End Side, bool MayCreate>
void push(Call& call) {
    ListEditor list = call.edit_list(call.key(), Side == End::left ? "lpush" : "rpush");
    if (MayCreate || list.size() > 0) {
        for (const Bytes item : call.from(2)) list.push(Side, item);
    }
    call.reply().count(list.size());
}

// Nothing if it is out of range.
std::optional<std::size_t> index_argument(Bytes word, std::size_t size) {
    const std::int64_t index = integer_argument(word);
    const std::size_t from_start = static_cast<std::size_t>(index) + (index < 0 ? size : 0);
    return from_start < size ? std::optional(from_start) : std::nullopt;
}

struct Search {
    Bytes item;
    Direction direction = Direction::forward;
    std::size_t skip = 0;
    std::size_t most_found = 0;  // 0 for no limit.
    std::size_t most_seen = 0;

    std::vector<std::size_t> indexes_in(const List& list) const {
        std::vector<std::size_t> found;
        const bool forward = direction == Direction::forward;
        std::size_t seen = 0;
        std::size_t matches = 0;
        list.walk(forward ? 0 : list.size() - 1, direction, [&](Bytes candidate) {
            if (candidate == item && matches++ >= skip)
                found.push_back(forward ? seen : list.size() - 1 - seen);
            return ++seen != most_seen && (most_found == 0 || found.size() < most_found);
        });
        return found;
    }
};

// A count or a rank, whose sign says which end to start from.
std::size_t signed_count_argument(Bytes word, Direction& direction) {
    constexpr std::int64_t kMax = std::numeric_limits<std::int64_t>::max();
    const std::int64_t count = integer_between(word, -kMax, kMax);
    direction = count < 0 ? Direction::backward : Direction::forward;
    return static_cast<std::size_t>(std::abs(count));
}

void lindex(Call& call) {
    const List* list = call.find<List>(call.key());
    const auto index = list == nullptr ? std::nullopt : index_argument(call[2], list->size());
    index ? call.reply().bulk(list->at(*index).view()) : call.reply().null();
}

void lset(Call& call) {
    ListEditor list = call.edit_list(call.key(), "lset");
    if (list.size() == 0) throw bad_argument("no such key");
    const auto index = index_argument(call[2], list.size());
    if (!index) throw bad_argument("index out of range");
    list.insert(*index + 1, call[3]);
    list.erase(*index, 1);
    call.reply().ok();
}

void linsert(Call& call) {
    const bool is_after = is_first_of(call[2], "AFTER", "BEFORE");
    ListEditor list = call.edit_list(call.key(), "linsert");
    if (list.size() == 0) return call.reply().count(0);
    const auto found = Search{.item = call[3], .most_found = 1}.indexes_in(*list.get());
    if (found.empty()) return call.reply().integer(-1);
    list.insert(found[0] + (is_after ? 1 : 0), call[4]);
    call.reply().count(list.size());
}

void lrem(Call& call) {
    const std::int64_t count = integer_argument(call[2]);
    ListEditor list = call.edit_list(call.key(), "lrem");
    if (list.size() == 0) return call.reply().count(0);
    const auto magnitude = static_cast<std::size_t>(count);
    const Search search = {.item = call[3],
                           .direction = count < 0 ? Direction::backward : Direction::forward,
                           .most_found = count < 0 ? 0 - magnitude : magnitude};
    std::vector<std::size_t> found = search.indexes_in(*list.get());
    // From the back, so that the other indexes stay right.
    if (count >= 0) std::ranges::reverse(found);
    for (const std::size_t index : found) list.erase(index, 1);
    call.reply().count(found.size());
}

void ltrim(Call& call) {
    const std::int64_t start = integer_argument(call[2]);
    const std::int64_t stop = integer_argument(call[3]);
    ListEditor list = call.edit_list(call.key(), "ltrim");
    // As in Redis, it breaks a watch even if it trims nothing.
    if (list.size() > 0) call.barrier().watches().key_changed(call.session().db, call.key());
    const Slice kept = slice_of(start, stop, list.size());
    list.erase(kept.first + kept.count, list.size() - kept.first - kept.count);
    list.erase(0, kept.first);
    call.reply().ok();
}

void lpos(Call& call) {
    Search search = {.item = call[2], .most_found = 1};
    bool has_count = false;
    for (OptionReader options(call.from(3)); !options.done();) {
        if (options.take("RANK", 1)) {
            search.skip = signed_count_argument(options.next(), search.direction);
            if (search.skip-- == 0) {
                throw bad_argument(
                    "RANK can't be zero: use 1 to start from the first match, 2 from the second "
                    "... "
                    "or use negative to start from the end of the list");
            }
        } else if (options.take("COUNT", 1)) {
            has_count = true;
            search.most_found = count_argument(options.next(), 0, "COUNT can't be negative");
        } else if (options.take("MAXLEN", 1)) {
            search.most_seen = count_argument(options.next(), 0, "MAXLEN can't be negative");
        } else {
            throw syntax_error();
        }
    }
    const List* list = call.find<List>(call.key());
    const auto found = list == nullptr ? std::vector<std::size_t>() : search.indexes_in(*list);
    if (has_count) call.reply().array(found.size());
    if (!has_count && found.empty()) call.reply().null();
    for (const std::size_t index : found) call.reply().count(index);
}

void llen(Call& call) {
    const List* list = call.find<List>(call.key());
    call.reply().count(list == nullptr ? 0 : list->size());
}

void lrange(Call& call) {
    const std::int64_t start = integer_argument(call[2]);
    const std::int64_t stop = integer_argument(call[3]);
    const List* list = call.find<List>(call.key());
    if (list == nullptr) return call.reply().array(0);
    Slice slice = slice_of(start, stop, list->size());
    call.reply().array(slice.count);
    if (slice.count == 0) return;
    list->walk(slice.first, Direction::forward, [&](Bytes item) {
        call.reply().bulk(item);
        return --slice.count > 0;
    });
}

constexpr auto kListCommands = std::to_array<Command>({
    {"LPUSH", -3, kGrowingWrite, kOneKey, push<End::left, true>, "key element [element ...]"},
    {"RPUSH", -3, kGrowingWrite, kOneKey, push<End::right, true>, "key element [element ...]"},
    {"LPUSHX", -3, kGrowingWrite, kOneKey, push<End::left, false>, "key element [element ...]"},
    {"RPUSHX", -3, kGrowingWrite, kOneKey, push<End::right, false>, "key element [element ...]"},
    {"LINDEX", 3, kRead, kOneKey, lindex, "key index"},
    {"LSET", 4, kGrowingWrite, kOneKey, lset, "key index element"},
    {"LINSERT", 5, kGrowingWrite, kOneKey, linsert, "key BEFORE|AFTER pivot element"},
    {"LREM", 4, kDeletingWrite, kOneKey, lrem, "key count element"},
    {"LTRIM", 4, kDeletingWrite, kOneKey, ltrim, "key start stop"},
    {"LPOS", -3, kRead, kOneKey, lpos, "key element [RANK rank] [COUNT count] [MAXLEN length]"},
    {"LLEN", 2, kRead, kOneKey, llen, "key"},
    {"LRANGE", 4, kRead, kOneKey, lrange, "key start stop"},
});

}  // namespace

std::span<const Command> list_commands() { return kListCommands; }

}  // namespace larder::engine
