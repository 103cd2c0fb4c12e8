// Commands on an array's items by index.
#include "engine/commands/arrays.h"

#include "engine/commands/families.h"

namespace larder::engine {
namespace {

// Holes take room in a reply though they take none in the array.
constexpr std::uint64_t kLongestArrayRange = 1'000'000;

std::vector<std::uint64_t> index_arguments(Words words, std::size_t step = 1) {
    std::vector<std::uint64_t> indexes;
    for (std::size_t i = 0; i < words.size(); i += step)
        indexes.push_back(index_argument(words[i]));
    return indexes;
}

void arget(Call& call) {
    const Array* array = call.find<Array>(call.key());
    reply_with_item(call.reply(), array, index_argument(call[2]));
}

void armget(Call& call) {
    const Array* array = call.find<Array>(call.key());
    const std::vector<std::uint64_t> indexes = index_arguments(call.from(2));
    call.reply().array(indexes.size());
    for (const std::uint64_t index : indexes) reply_with_item(call.reply(), array, index);
}

void argetrange(Call& call) {
    const std::uint64_t start = index_argument(call[2]);
    const std::uint64_t end = index_argument(call[3]);
    const Array* array = call.find<Array>(call.key());
    const std::uint64_t count = std::max(start, end) - std::min(start, end) + 1;
    if (count > kLongestArrayRange)
        throw Error(ErrorCode::limit, "ERR range exceeds maximum of 1000000 items");
    call.reply().array(count);
    for (std::uint64_t i = 0; i < count; ++i)
        reply_with_item(call.reply(), array, start <= end ? start + i : start - i);
}

void arset(Call& call) {
    std::uint64_t index = index_argument(call[2]);
    if (call.size() - 4 > format::kMaxArrayIndex - index)
        throw bad_argument("array index overflow");
    ArrayEditor array = call.edit_array(call.key(), "arset");
    const std::size_t size_before = array.size();
    for (const Bytes value : call.from(3)) array.set(index++, value);
    call.reply().count(array.size() - size_before);
}

void armset(Call& call) {
    if (call.size() % 2 != 0) throw wrong_arity(call.name());
    const std::vector<std::uint64_t> indexes = index_arguments(call.from(2), 2);
    ArrayEditor array = call.edit_array(call.key(), "armset");
    const std::size_t size_before = array.size();
    for (std::size_t i = 0; i < indexes.size(); ++i) array.set(indexes[i], call[3 + 2 * i]);
    call.reply().count(array.size() - size_before);
}

template <bool TakesRanges>
void ardel(Call& call) {
    if (TakesRanges && call.size() % 2 != 0) throw wrong_arity(call.name());
    const std::vector<std::uint64_t> indexes = index_arguments(call.from(2));
    ArrayEditor array = call.edit_array(call.key(), TakesRanges ? "ardelrange" : "ardel");
    std::size_t erased = 0;
    for (std::size_t i = 0; i < indexes.size(); i += TakesRanges ? 2 : 1) {
        const auto [low, high] = std::minmax(indexes[i], indexes[TakesRanges ? i + 1 : i]);
        erased += array.erase(low, high);
    }
    call.reply().count(erased);
}

void arlen(Call& call) {
    const Array* array = call.find<Array>(call.key());
    call.reply().unsigned_integer(array == nullptr ? 0 : array->length());
}

void arcount(Call& call) {
    const Array* array = call.find<Array>(call.key());
    call.reply().count(array == nullptr ? 0 : array->size());
}

// The figures on its layout are Larder's own, in which each slice is sparse and just full.
void arinfo(Call& call) {
    const bool is_full = call.size() > 2;
    if (call.size() > 3 || (is_full && !is_word(call[2], "FULL"))) throw syntax_error();
    const Array* array = call.find<Array>(call.key());
    if (array == nullptr) throw bad_argument("no such key");
    ReplySink& reply = call.reply();
    const auto add = [&](Bytes name, std::uint64_t value) {
        reply.bulk(name);
        reply.unsigned_integer(value);
    };
    const auto add_average = [&](Bytes name, double value) {
        reply.bulk(name);
        reply.number(value);
    };
    reply.map(is_full ? 12 : 7);
    add("count", array->size());
    add("len", array->length());
    add("next-insert-index",
        array->next_index() > format::kMaxArrayIndex ? 0 : array->next_index());
    add("slices", array->slice_count());
    add("directory-size", array->slice_count());
    add("super-dir-entries", 0);
    add("slice-size", Array::kSliceSize);
    if (!is_full) return;
    add("dense-slices", 0);
    add("sparse-slices", array->slice_count());
    add_average("avg-dense-size", 0);
    add_average("avg-dense-fill", 0);
    add_average("avg-sparse-size",
                static_cast<double>(array->size()) / static_cast<double>(array->slice_count()));
}

constexpr auto kArrayCommands = std::to_array<Command>({
    {"ARSET", -4, kGrowingWrite, kOneKey, arset, "key index value [value ...]"},
    {"ARMSET", -4, kGrowingWrite, kOneKey, armset, "key index value [index value ...]"},
    {"ARGET", 3, kRead, kOneKey, arget, "key index"},
    {"ARMGET", -3, kRead, kOneKey, armget, "key index [index ...]"},
    {"ARGETRANGE", 4, kRead, kOneKey, argetrange, "key start end"},
    {"ARDEL", -3, kDeletingWrite, kOneKey, ardel<false>, "key index [index ...]"},
    {"ARDELRANGE", -4, kDeletingWrite, kOneKey, ardel<true>, "key start end [start end ...]"},
    {"ARLEN", 2, kRead, kOneKey, arlen, "key"},
    {"ARCOUNT", 2, kRead, kOneKey, arcount, "key"},
    {"ARINFO", -2, kRead, kOneKey, arinfo, "key [FULL]"},
});

}  // namespace

std::span<const Command> array_commands() { return kArrayCommands; }

}  // namespace larder::engine
