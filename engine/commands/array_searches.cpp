// Commands that go through the items in a range of an array, and pass over its holes.
#include <fmt/core.h>

#include <cmath>

#include "engine/commands/arrays.h"
#include "engine/commands/families.h"
#include "engine/commands/text_matcher.h"
#include "format/base/grisu.h"

namespace larder::engine {
namespace {

struct ItemSearch {
    std::uint64_t from;
    std::uint64_t to;
    std::size_t limit = ~std::size_t{0};
    bool with_values = true;

    void read_limit(Bytes word) {
        const std::int64_t given = integer_argument(word);
        if (given <= 0) throw bad_argument("LIMIT must be positive");
        limit = static_cast<std::size_t>(given);
    }

    void reply(const Call& call, const Array* array, FunctionRef<bool(Bytes)> is_wanted) const {
        std::vector<std::pair<std::uint64_t, Bytes>> found;
        if (array != nullptr) {
            array->walk(from, to, [&](std::uint64_t index, Bytes value) {
                if (is_wanted(value)) found.emplace_back(index, value);
                return found.size() < limit;
            });
        }
        call.reply().array(found.size());
        for (const auto& [index, value] : found) {
            if (with_values) call.reply().array(2);
            call.reply().unsigned_integer(index);
            if (with_values) call.reply().bulk(value);
        }
    }
};

void arscan(Call& call) {
    ItemSearch search = {index_argument(call[2]), index_argument(call[3])};
    if (call.size() != 4 && call.size() != 6) throw wrong_arity(call.name());
    if (call.size() == 6 && !is_word(call[4], "LIMIT")) throw syntax_error();
    if (call.size() == 6) search.read_limit(call[5]);
    search.reply(call, call.find<Array>(call.key()), [](Bytes /*value*/) { return true; });
}

using Predicates = std::vector<std::pair<TextMatcher::Kind, Bytes>>;

bool take_predicate(OptionReader& options, Predicates& predicates) {
    constexpr std::size_t kMostPredicates = 250;
    constexpr std::size_t kLongestRegex = 2048;
    using enum TextMatcher::Kind;
    for (const auto& [name, kind] :
         {std::pair("EXACT", whole), {"MATCH", part}, {"GLOB", glob}, {"RE", regex}}) {
        if (!options.take(name, 1)) continue;
        if (predicates.size() == kMostPredicates)
            throw bad_argument("too many predicates, maximum is 250");
        predicates.emplace_back(kind, options.next());
        if (kind == regex && predicates.back().second.size() > kLongestRegex)
            throw bad_argument("regular expression is too long, maximum is 2048 bytes");
        return true;
    }
    return false;
}

void argrep(Call& call) {
    const auto bound = [](Bytes word) {
        return word == "-" || word == "+" ? 0 : index_argument(word);
    };
    ItemSearch search = {.from = bound(call[2]), .to = bound(call[3]), .with_values = false};
    Predicates predicates;
    bool needs_all = false;
    bool ignores_case = false;
    for (OptionReader options(call.from(4)); !options.done();) {
        if (options.take("LIMIT", 1)) {
            search.read_limit(options.next());
        } else if (options.take("WITHVALUES")) {
            search.with_values = true;
        } else if (options.take("NOCASE")) {
            ignores_case = true;
        } else if (!take_predicate(options, predicates)) {
            needs_all = is_first_of(options.next(), "AND", "OR");
        }
    }
    if (predicates.empty()) throw syntax_error();
    std::vector<TextMatcher> matchers;
    for (const auto& [kind, pattern] : predicates)
        matchers.emplace_back(kind, pattern, ignores_case);

    const Array* array = call.find<Array>(call.key());
    if (array != nullptr && call[2] == "+") search.from = array->length() - 1;
    if (array != nullptr && call[3] == "+") search.to = array->length() - 1;
    search.reply(call, array, [&](Bytes value) {
        const auto matches = [&](TextMatcher& matcher) { return matcher.matches(value); };
        return needs_all ? std::ranges::all_of(matchers, matches)
                         : std::ranges::any_of(matchers, matches);
    });
}

// Redis keeps an item as a double where 62 bits give its text back, and then works with that.
std::optional<long double> number_in_item(Bytes item) {
    if (const auto whole = format::parse_integer(item)) return *whole;
    const std::optional<double> rounded = format::parse_score(item);
    if (rounded && std::bit_cast<std::uint64_t>(*rounded) % 4 == 0 &&
        item.find('e') == Bytes::npos && format::print_as_grisu2(*rounded) == item) {
        return *rounded;
    }
    return format::parse_long_double(item);
}

// A fraction is cut off.
std::optional<std::int64_t> integer_in_item(Bytes item) {
    const std::optional<long double> number = number_in_item(item);
    if (!number || *number < -0x1p63L || *number >= 0x1p63L) return std::nullopt;
    return static_cast<std::int64_t>(*number);
}

// Nothing if no item is such a number.
template <typename T, typename Combine>
std::optional<T> reduce_items(const Array* array, const ItemSearch& range,
                              std::optional<T> (&parse)(Bytes), Combine combine) {
    std::optional<T> result;
    if (array == nullptr) return result;
    array->walk(range.from, range.to, [&](std::uint64_t /*index*/, Bytes value) {
        if (const std::optional<T> number = parse(value))
            result = result ? combine(*result, *number) : *number;
        return true;
    });
    return result;
}

void count_items(Call& call, const ItemSearch& range, std::optional<Bytes> wanted) {
    std::size_t count = 0;
    if (const Array* array = call.find<Array>(call.key())) {
        array->walk(range.from, range.to, [&](std::uint64_t /*index*/, Bytes value) {
            if (!wanted || value == wanted) ++count;
            return true;
        });
    }
    call.reply().count(count);
}

void arop(Call& call) {
    const ItemSearch range = {index_argument(call[2]), index_argument(call[3])};
    const std::string name = format::ascii_lower(call[4]);
    const bool is_bitwise = name == "and" || name == "or" || name == "xor";
    if (name == "match") {
        if (call.size() != 6) throw bad_argument("MATCH requires a value argument");
        return count_items(call, range, call[5]);
    }
    if (!is_bitwise && name != "sum" && name != "min" && name != "max" && name != "used")
        throw bad_argument("unknown operation");
    if (call.size() != 5) throw wrong_arity(call.name());
    if (name == "used") return count_items(call, range, std::nullopt);
    const Array* array = call.find<Array>(call.key());
    if (is_bitwise) {
        const auto bits =
            reduce_items(array, range, integer_in_item, [&](std::int64_t a, std::int64_t b) {
                return name == "and" ? a & b : name == "or" ? a | b : a ^ b;
            });
        return bits ? call.reply().integer(*bits) : call.reply().null();
    }
    const auto number =
        reduce_items(array, range, number_in_item, [&](long double a, long double b) {
            return name == "sum" ? a + b : name == "min" ? std::min(a, b) : std::max(a, b);
        });
    if (!number) return call.reply().null();
    call.reply().bulk(std::isnan(*number) ? "nan" : fmt::format("{:.17g}", *number));
}

constexpr auto kArraySearchCommands = std::to_array<Command>({
    {"ARSCAN", -4, kRead, kOneKey, arscan, "key start end [LIMIT count]"},
    {"ARGREP", -6, kRead, kOneKey, argrep,
     "key start end EXACT string|MATCH string|GLOB pattern|RE pattern ... [AND|OR] "
     "[LIMIT count] [WITHVALUES] [NOCASE]"},
    {"AROP", -5, kRead, kOneKey, arop, "key start end SUM|MIN|MAX|AND|OR|XOR|USED|MATCH value"},
});

}  // namespace

std::span<const Command> array_search_commands() { return kArraySearchCommands; }

}  // namespace larder::engine
