#include "engine/call.h"
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

template <End Side>
void push(Call& call) {
    ListEditor list = call.edit_list(call.key(), Side == End::left ? "lpush" : "rpush");
    for (const Bytes item : call.from(2)) list.push(Side, item);
    call.reply().count(list.size());
}

template <End Side>
void pop(Call& call) {
    if (call.size() > 3) throw wrong_arity(call.name());
    const bool has_count = call.size() == 3;
    std::size_t count = has_count ? count_argument(call[2]) : 1;
    ListEditor list = call.edit_list(call.key(), Side == End::left ? "lpop" : "rpop");
    if (list.size() == 0) return has_count ? call.reply().null_array() : call.reply().null();
    count = std::min(count, list.size());
    if (has_count) call.reply().array(count);
    for (; count > 0; --count) list.pop(Side, [&](Bytes item) { call.reply().bulk(item); });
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

constexpr auto kCommands = std::to_array<Command>({
    {"LPUSH", -3, kLoggedWrite, kOneKey, push<End::left>, "key element [element ...]"},
    {"RPUSH", -3, kLoggedWrite, kOneKey, push<End::right>, "key element [element ...]"},
    {"LPOP", -2, kLoggedWrite, kOneKey, pop<End::left>, "key [count]"},
    {"RPOP", -2, kLoggedWrite, kOneKey, pop<End::right>, "key [count]"},
    {"LLEN", 2, kRead, kOneKey, llen, "key"},
    {"LRANGE", 4, kRead, kOneKey, lrange, "key start stop"},
});

}  // namespace

std::span<const Command> list_commands() { return kCommands; }

}  // namespace larder::engine
