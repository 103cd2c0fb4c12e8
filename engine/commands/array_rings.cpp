// Commands that use an array's cursor: the index where the next insertion goes.
#include "engine/commands/arrays.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

// The cursor's value once the highest index has been inserted.
constexpr std::uint64_t kCursorAtEnd = format::kMaxArrayIndex + 1;

std::uint64_t cursor_of(const Array* array) { return array == nullptr ? 0 : array->next_index(); }

// Going back from index 0 leads to the last item.
std::uint64_t index_before(std::uint64_t index, const Array& array) {
    return (index == 0 ? array.length() : index) - 1;
}

void arinsert(Call& call) {
    ArrayEditor array = call.edit_array(call.key(), "arinsert");
    std::uint64_t cursor = cursor_of(array.get());
    if (call.size() - 2 > kCursorAtEnd - cursor) throw bad_argument("insert index overflow");
    for (const Bytes value : call.from(2)) array.set(cursor++, value);
    array.set_next_index(cursor);
    call.reply().unsigned_integer(cursor - 1);
}

// A ring that shrinks, or that grows after it has wrapped, starts again from index 0 with its
// latest items, back to the first hole.
void fit_ring(ArrayEditor& editor, std::uint64_t size) {
    if (editor.get() == nullptr) return;
    const Array& array = *editor.get();
    const std::uint64_t length = array.length();
    const bool has_wrapped = array.next_index() > 0 && array.next_index() < length;
    if (size == length || (size > length && !has_wrapped)) return;
    std::vector<std::string> kept;
    for (std::uint64_t index = index_before(array.next_index(), array) % length;
         kept.size() < std::min(size, length); index = index_before(index, array)) {
        const std::optional<Bytes> value = array.at(index);
        if (!value) break;
        kept.emplace_back(*value);
    }
    std::ranges::reverse(kept);
    editor.refill(kept);
}

void arring(Call& call) {
    const std::int64_t size = integer_argument(call[2], "invalid size");
    if (size <= 0) throw bad_argument("size must be positive");
    ArrayEditor array = call.edit_array(call.key(), "arring");
    fit_ring(array, static_cast<std::uint64_t>(size));
    std::uint64_t cursor = cursor_of(array.get());
    for (const Bytes value : call.from(3)) {
        cursor %= static_cast<std::uint64_t>(size);
        array.set(cursor++, value);
    }
    array.set_next_index(cursor);
    call.reply().unsigned_integer(cursor - 1);
}

void arnext(Call& call) {
    const std::uint64_t cursor = cursor_of(call.find<Array>(call.key()));
    cursor == kCursorAtEnd ? call.reply().null() : call.reply().unsigned_integer(cursor);
}

void arseek(Call& call) {
    const std::uint64_t cursor = index_argument(call[2], kCursorAtEnd);
    ArrayEditor array = call.edit_array(call.key(), "arseek");
    if (array.get() != nullptr) array.set_next_index(cursor);
    call.reply().flag(array.get() != nullptr);
}

void arlastitems(Call& call) {
    const std::int64_t count = integer_argument(call[2], "invalid COUNT");
    if (count <= 0) return call.reply().array(0);
    if (call.size() > 4) throw wrong_arity(call.name());
    if (call.size() == 4 && !is_word(call[3], "REV")) throw syntax_error();
    const Array* array = call.find<Array>(call.key());
    if (array == nullptr) return call.reply().array(0);
    std::vector<std::uint64_t> indexes(std::min(static_cast<std::size_t>(count), array->size()));
    std::uint64_t last = array->next_index();
    for (std::uint64_t& index : indexes) index = last = index_before(last, *array);
    if (call.size() == 3) std::ranges::reverse(indexes);
    call.reply().array(indexes.size());
    for (const std::uint64_t index : indexes) reply_with_item(call.reply(), array, index);
}

constexpr auto kArrayRingCommands = std::to_array<Command>({
    {"ARINSERT", -3, kGrowingWrite, kOneKey, arinsert, "key value [value ...]"},
    {"ARRING", -4, kGrowingWrite, kOneKey, arring, "key size value [value ...]"},
    {"ARNEXT", 2, kRead, kOneKey, arnext, "key"},
    {"ARSEEK", 3, kLoggedWrite, kOneKey, arseek, "key index"},
    {"ARLASTITEMS", -3, kRead, kOneKey, arlastitems, "key count [REV]"},
});

}  // namespace

std::span<const Command> array_ring_commands() { return kArrayRingCommands; }

}  // namespace larder::engine
