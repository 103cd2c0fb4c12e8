// The commands that take from the ends of lists. Each is logged as a plain pop or move.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/pop_request.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

ListEditor edit_to_pop(Call& call, Bytes key, End end) {
    return call.edit_list(key, end == End::left ? "lpop" : "rpop");
}

// Replies with the items, in an array if there is a count.
void pop_items(Call& call, Bytes key, End end, std::optional<std::size_t> count) {
    ListEditor list = edit_to_pop(call, key, end);
    if (list.size() == 0) return count ? call.reply().null_array() : call.reply().null();
    const std::size_t popped = std::min(count.value_or(1), list.size());
    if (count) call.reply().array(popped);
    if (popped == 0) return;
    const bool is_left = end == End::left;
    std::size_t left = popped;
    list.get()->walk(is_left ? 0 : list.size() - 1,
                     is_left ? Direction::forward : Direction::backward, [&](Bytes item) {
                         call.reply().bulk(item);
                         return --left > 0;
                     });
    list.erase(is_left ? 0 : list.size() - popped, popped);
    const Bytes name = is_left ? "LPOP" : "RPOP";
    count ? call.log_as(name, {key, std::to_string(popped)}) : call.log_as(name, {key});
}

template <End Side>
void pop(Call& call) {
    if (call.size() > 3) throw wrong_arity(call.name());
    pop_items(call, call.key(), Side,
              call.size() == 3 ? std::optional(count_argument(call[2])) : std::nullopt);
}

void pop_from_any(Call& call, const PopRequest& request, End end,
                  std::optional<std::size_t> count) {
    const std::optional<Bytes> key = request.find_or_wait(call, List::kType);
    if (!key) return;
    call.reply().array(2);
    call.reply().bulk(*key);
    pop_items(call, *key, end, count);
}

template <End Side>
void blocking_pop(Call& call) {
    pop_from_any(call, PopRequest::with_timeout_last(call), Side, std::nullopt);
}

template <bool Blocks>
void lmpop(Call& call) {
    const PopRequest request = PopRequest::with_key_count(call, Blocks, "LEFT", "RIGHT");
    pop_from_any(call, request, request.from_first_end ? End::left : End::right, request.count);
}

void move_item(Call& call, End from, End to, bool blocks) {
    const auto timeout = blocks ? timeout_argument(call, call[call.size() - 1]) : std::nullopt;
    const List* source = call.find<List>(call[1]);
    if (source == nullptr) {
        if (blocks && call.execution().request_block({call.from(1).first(1), List::kType, timeout}))
            return;
        return call.reply().null();
    }
    const std::size_t size = source->size();
    const std::string item(source->at(from == End::left ? 0 : size - 1).view());
    // The push comes first, so that a list which moves onto itself is never empty.
    call.edit_list(call[2], to == End::left ? "lpush" : "rpush").push(to, item);
    const std::size_t shift = call[1] == call[2] && to == End::left ? 1 : 0;
    edit_to_pop(call, call[1], from).erase((from == End::left ? 0 : size - 1) + shift, 1);
    const auto name_of = [](End end) { return end == End::left ? "LEFT" : "RIGHT"; };
    call.log_as("LMOVE", {call[1], call[2], name_of(from), name_of(to)});
    call.reply().bulk(item);
}

End end_argument(Bytes word) { return is_first_of(word, "LEFT", "RIGHT") ? End::left : End::right; }

template <bool Blocks>
void lmove(Call& call) {
    move_item(call, end_argument(call[3]), end_argument(call[4]), Blocks);
}

template <bool Blocks>
void rpoplpush(Call& call) {
    move_item(call, End::right, End::left, Blocks);
}

constexpr auto kListPopCommands = std::to_array<Command>({
    {"LPOP", -2, kDeletingWrite, kOneKey, pop<End::left>, "key [count]"},
    {"RPOP", -2, kDeletingWrite, kOneKey, pop<End::right>, "key [count]"},
    {"BLPOP", -3, kBlocks | kDeletes, {1, -2}, blocking_pop<End::left>, "key [key ...] timeout"},
    {"BRPOP", -3, kBlocks | kDeletes, {1, -2}, blocking_pop<End::right>, "key [key ...] timeout"},
    {"LMPOP",
     -4,
     kWrite | kDeletes,
     {.count_at = 1},
     lmpop<false>,
     "numkeys key [key ...] LEFT|RIGHT [COUNT count]"},
    {"BLMPOP",
     -5,
     kBlocks | kDeletes,
     {.count_at = 2},
     lmpop<true>,
     "timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]"},
    {"LMOVE", 5, kLoggedWrite, kTwoKeys, lmove<false>, "source destination LEFT|RIGHT LEFT|RIGHT"},
    {"BLMOVE", 6, kBlocks, kTwoKeys, lmove<true>,
     "source destination LEFT|RIGHT LEFT|RIGHT timeout"},
    {"RPOPLPUSH", 3, kWrite, kTwoKeys, rpoplpush<false>, "source destination"},
    {"BRPOPLPUSH", 4, kBlocks, kTwoKeys, rpoplpush<true>, "source destination timeout"},
});

}  // namespace

std::span<const Command> list_pop_commands() { return kListPopCommands; }

}  // namespace larder::engine
