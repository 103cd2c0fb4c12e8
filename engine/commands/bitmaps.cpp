#include <fmt/core.h>

#include <bit>
#include <functional>

#include "engine/commands/arguments.h"
#include "engine/commands/bits.h"
#include "engine/commands/families.h"
#include "engine/types/long_string.h"

namespace larder::engine {
namespace {

constexpr std::uint64_t kWordBits = 64;

void getbit(Call& call) {
    const std::uint64_t offset = bit_offset_argument(call[2]);
    call.reply().flag(bit_at(call.find_string(call.key()).value_or(""), offset));
}

void setbit(Call& call) {
    const std::uint64_t offset = bit_offset_argument(call[2]);
    if (call[3] != "0" && call[3] != "1")
        throw bad_argument("bit is not an integer or out of range");
    KeyRef key = call.look_up(call.key(), format::Type::string);
    const bool was_set = bit_at(bits_of(key), offset);
    if (write_bits(call, key, offset, 1, call[3] == "1" ? 1 : 0))
        call.barrier().raise(key, "setbit");
    call.reply().flag(was_set);
}

Slice bit_range(Bytes bytes, std::int64_t start, std::int64_t end, bool counts_bits) {
    if (counts_bits) return clamped_slice_of(start, end, bytes.size() * 8);
    const Slice slice = clamped_slice_of(start, end, bytes.size());
    return {slice.first * 8, slice.count * 8};
}

// The 64 bits from `at`, in no particular order, if they start on a byte and come before `end`.
std::optional<std::uint64_t> word_at(Bytes bytes, std::uint64_t at, std::uint64_t end) {
    if (at % 8 != 0 || end - at < kWordBits) return std::nullopt;
    return format::load<std::uint64_t>(&bytes[at / 8]);
}

void bitcount(Call& call) {
    const std::optional<Bytes> bytes = call.find_string(call.key());
    if (!bytes) return call.reply().count(0);
    if (call.size() == 3 || call.size() > 5) throw syntax_error();
    const std::int64_t start = call.size() > 2 ? integer_argument(call[2]) : 0;
    const std::int64_t end = call.size() > 2 ? integer_argument(call[3]) : -1;
    if (start < 0 && end < start) return call.reply().count(0);
    const Slice range =
        bit_range(*bytes, start, end, call.size() == 5 && is_first_of(call[4], "BIT", "BYTE"));
    std::int64_t count = 0;
    for (std::uint64_t at = range.first, stop = at + range.count; at < stop;) {
        const std::optional<std::uint64_t> word = word_at(*bytes, at, stop);
        count += std::popcount(word ? *word : read_bits(*bytes, at, 1));
        at += word ? kWordBits : 1;
    }
    call.reply().integer(count);
}

void bitpos(Call& call) {
    const std::int64_t bit = integer_argument(call[2]);
    if (bit != 0 && bit != 1) throw bad_argument("The bit argument must be 1 or 0.");
    const std::optional<Bytes> bytes = call.find_string(call.key());
    if (!bytes) return call.reply().integer(-bit);
    if (call.size() > 6) throw syntax_error();
    const std::int64_t start = call.size() > 3 ? integer_argument(call[3]) : 0;
    const bool counts_bits = call.size() == 6 && is_first_of(call[5], "BIT", "BYTE");
    const bool has_end = call.size() > 4;
    const Slice range =
        bit_range(*bytes, start, has_end ? integer_argument(call[4]) : -1, counts_bits);
    const std::uint64_t stop = range.first + range.count;
    const std::uint64_t word_without_it = bit == 1 ? 0 : ~std::uint64_t{0};
    for (std::uint64_t at = range.first; at < stop;) {
        if (bit_at(*bytes, at) == (bit == 1)) return call.reply().count(at);
        at += word_at(*bytes, at, stop) == word_without_it ? kWordBits : 1;
    }
    // With no end given, the zeros past the string count.
    bit == 0 && !has_end && range.count > 0 ? call.reply().count(stop) : call.reply().integer(-1);
}

template <typename Operation>
void fold(std::span<char> result, Bytes source, Operation operation) {
    for (std::size_t i = 0; i < source.size(); ++i)
        result[i] = static_cast<char>(operation(result[i], source[i]));
}

// Makes `result`, which starts as the first source, the bits that exactly one source has.
void keep_unshared_bits(std::span<char> result, std::span<const Bytes> others) {
    std::string seen(result.data(), result.size());
    for (const Bytes source : others) {
        for (std::size_t i = 0; i < source.size(); ++i) {
            result[i] = static_cast<char>((result[i] & ~source[i]) | (source[i] & ~seen[i]));
            seen[i] = static_cast<char>(seen[i] | source[i]);
        }
    }
}

// DIFF, DIFF1 and ANDOR set the first source against the union of the others.
template <typename Operation>
void fold_with_union(std::span<char> result, std::span<const Bytes> others, Operation operation) {
    std::string any(result.size(), '\0');
    for (const Bytes source : others) fold(any, source, std::bit_or());
    fold(result, any, operation);
}

void bitop(Call& call) {
    constexpr auto kNames =
        std::to_array<Bytes>({"AND", "OR", "XOR", "NOT", "DIFF", "DIFF1", "ANDOR", "ONE"});
    const auto* found =
        std::ranges::find_if(kNames, [&](Bytes name) { return is_word(call[1], name); });
    if (found == kNames.end()) throw syntax_error();
    const Bytes name = *found;
    if (name == "NOT" && call.size() != 4)
        throw bad_argument("BITOP NOT must be called with a single source key.");
    if ((name.starts_with("DIFF") || name == "ANDOR") && call.size() == 4)
        throw bad_argument(
            fmt::format("BITOP {} must be called with at least two source keys.", name));
    std::vector<Bytes> sources;
    for (const Bytes key : call.from(3)) sources.push_back(call.find_string(key).value_or(""));
    const auto [shortest, longest] = std::ranges::minmax(sources, {}, &Bytes::size);
    const std::span<const Bytes> others = std::span(sources).subspan(1);

    LongString result(call.heap(), sources[0]);
    result.write(longest.size(), {});
    const std::span<char> bytes(result.data(), result.size());
    if (name == "NOT") fold(bytes, sources[0], [](char byte, char /*same*/) { return ~byte; });
    if (name == "DIFF")
        fold_with_union(bytes, others, [](char first, char any) { return first & ~any; });
    if (name == "DIFF1")
        fold_with_union(bytes, others, [](char first, char any) { return ~first & any; });
    if (name == "ANDOR") fold_with_union(bytes, others, std::bit_and());
    if (name == "ONE") keep_unshared_bits(bytes, others);
    for (const Bytes source : others) {
        if (name == "AND") fold(bytes, source, std::bit_and());
        if (name == "OR") fold(bytes, source, std::bit_or());
        if (name == "XOR") fold(bytes, source, std::bit_xor());
    }
    if (name == "AND") std::ranges::fill(bytes.subspan(shortest.size()), '\0');
    call.store_result(call[2], std::move(result), "set");
}

constexpr auto kBitmapCommands = std::to_array<Command>({
    {"GETBIT", 3, kRead, kOneKey, getbit, "key offset"},
    {"SETBIT", 4, kGrowingWrite, kOneKey, setbit, "key offset value"},
    {"BITCOUNT", -2, kRead, kOneKey, bitcount, "key [start end [BYTE|BIT]]"},
    {"BITPOS", -3, kRead, kOneKey, bitpos, "key bit [start [end [BYTE|BIT]]]"},
    {"BITOP",
     -4,
     kGrowingWrite,
     {2, -1},
     bitop,
     "AND|OR|XOR|NOT|DIFF|DIFF1|ANDOR|ONE destination key [key ...]"},
});

}  // namespace

std::span<const Command> bitmap_commands() { return kBitmapCommands; }

}  // namespace larder::engine
