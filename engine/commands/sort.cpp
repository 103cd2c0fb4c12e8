#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

using format::Item;
using format::Type;

struct SortOptions {
    bool descending = false;
    bool alpha = false;
    bool keeps_order = false;  // BY with a pattern that names no key.
    std::int64_t offset = 0;
    std::int64_t count = -1;
    std::optional<Bytes> by;
    std::vector<Bytes> gets;
    std::optional<Bytes> destination;

    SortOptions(Words words, bool may_store) {
        for (OptionReader options(words); !options.done();) {
            if (options.take("ASC")) {
                descending = false;
            } else if (options.take("DESC")) {
                descending = true;
            } else if (options.take("ALPHA")) {
                alpha = true;
            } else if (options.take("LIMIT", 2)) {
                offset = integer_argument(options.next());
                count = integer_argument(options.next());
            } else if (may_store && options.take("STORE", 1)) {
                destination = options.next();
            } else if (options.take("BY", 1)) {
                by = options.next();
                keeps_order |= by->find('*') == Bytes::npos;
            } else if (options.take("GET", 1)) {
                gets.push_back(options.next());
            } else {
                throw syntax_error();
            }
        }
        if (gets.empty()) gets.emplace_back("#");
    }
};

// "#" is the element itself. Otherwise the element takes the place of the first star, to name a
// string, or with "->field" a hash's field.
std::optional<Item> follow_pattern(const Call& call, Bytes pattern, Bytes element) {
    if (pattern == "#") return Item(element);
    const std::size_t star = pattern.find('*');
    if (star == Bytes::npos) return std::nullopt;
    const std::size_t arrow = pattern.find("->", star);
    const bool has_field = arrow != Bytes::npos && arrow + 2 < pattern.size();
    const std::string key =
        fmt::format("{}{}{}", pattern.substr(0, star), element,
                    pattern.substr(0, has_field ? arrow : Bytes::npos).substr(star + 1));
    const Entry* entry = call.look_up(key).entry();
    if (entry == nullptr || entry->type() != (has_field ? Type::hash : Type::string))
        return std::nullopt;
    if (!has_field) return Item(entry->string());
    const Hash::Place place =
        call.execution().live_fields_of(entry).find(pattern.substr(arrow + 2));
    return place.found ? std::optional(place.value) : std::nullopt;
}

std::vector<std::string> elements_of(const Entry* entry) {
    std::vector<std::string> elements;
    if (entry == nullptr) return elements;
    const auto add = [&](Bytes element) {
        elements.emplace_back(element);
        return true;
    };
    switch (entry->type()) {
        case Type::list: entry->as<List>().walk(0, Direction::forward, add); break;
        case Type::set:
            entry->as<Set>().walk([&](const Item& member) { return add(member.view()); });
            break;
        case Type::zset:
            entry->as<SortedSet>().walk(0, entry->element_count(), Direction::forward,
                                        [&](ScoredMember scored) { add(scored.member); });
            break;
        case Type::string:
        case Type::hash:
        case Type::stream:
        case Type::array:
        case Type::module: throw wrong_type();
    }
    return elements;
}

struct Row {
    Bytes element;
    double score = 0;
    std::optional<Item> text{};
};

void sort_rows(const Call& call, const SortOptions& options, std::vector<Row>& rows) {
    for (Row& row : rows) {
        row.text = follow_pattern(call, options.by.value_or("#"), row.element);
        if (options.alpha || !row.text) continue;
        const std::optional<double> score = format::parse_sort_weight(row.text->view());
        if (!score) throw bad_argument("One or more scores can't be converted into double");
        row.score = *score;
    }
    const auto is_before = [&](const Row& a, const Row& b) {
        if (!options.alpha) return std::tie(a.score, a.element) < std::tie(b.score, b.element);
        return b.text && (!a.text || a.text->view() < b.text->view());
    };
    std::ranges::stable_sort(rows, [&](const Row& a, const Row& b) {
        return options.descending ? is_before(b, a) : is_before(a, b);
    });
}

// Logged as its result, since ties may fall in the order of a hash table.
void store(Call& call, const SortOptions& options, std::span<const Row> rows) {
    const Bytes destination = options.destination.value();
    List list(call.heap());
    std::vector<Item> items;
    std::size_t bytes = 0;
    for (const Row& row : rows) {
        for (const Bytes pattern : options.gets) {
            const Bytes item =
                items.emplace_back(follow_pattern(call, pattern, row.element).value_or(Item()))
                    .view();
            if ((bytes += item.size() + sizeof(Item)) > kMaxCommitSize) throw commit_too_large();
            list.insert(list.size(), item, call.barrier().context().limits);
        }
    }
    const bool existed = call.look_up(destination).entry() != nullptr;
    call.store_result(destination, std::move(list), "sortstore");
    if (existed) call.log_as("DEL", {destination});
    std::vector<Bytes> arguments = {destination};
    for (const Item& item : items) arguments.push_back(item.view());
    if (!items.empty()) call.log_as("RPUSH", arguments);
}

template <bool MayStore>
void sort(Call& call) {
    SortOptions options(call.from(2), MayStore);
    const Entry* entry = call.look_up(call.key()).entry();
    const std::vector<std::string> elements = elements_of(entry);
    const bool is_set = entry != nullptr && entry->type() == Type::set;
    if (options.keeps_order && is_set && options.destination) {
        // A set has no order to keep.
        options.keeps_order = false;
        options.alpha = true;
        options.by.reset();
    }
    std::vector<Row> rows;
    rows.reserve(elements.size());
    for (const std::string& element : elements) rows.push_back({element});
    if (!options.keeps_order) sort_rows(call, options, rows);
    if (options.keeps_order && options.descending && !is_set) std::ranges::reverse(rows);

    std::span<const Row> page(rows);
    page = page.subspan(
        static_cast<std::size_t>(std::clamp<std::int64_t>(options.offset, 0, std::ssize(rows))));
    if (options.count >= 0)
        page = page.first(std::min(page.size(), static_cast<std::size_t>(options.count)));
    if (options.destination) return store(call, options, page);
    call.reply().array(page.size() * options.gets.size());
    for (const Row& row : page) {
        for (const Bytes pattern : options.gets) {
            const std::optional<Item> item = follow_pattern(call, pattern, row.element);
            item ? call.reply().bulk(item->view()) : call.reply().null();
        }
    }
}

void add_sort_destination(Words words, std::vector<Bytes>& keys) {
    std::optional<Bytes> destination;
    for (OptionReader options(words.subspan(2)); !options.done();) {
        if (options.take("STORE", 1)) {
            destination = options.next();
            continue;
        }
        // The pattern after these may look like an option.
        if (!options.take("BY", 1)) options.take("GET", 1);
        options.next();
    }
    if (destination) keys.push_back(*destination);
}

constexpr auto kSortCommands = std::to_array<Command>({
    {"SORT",
     -2,
     kWrite,
     {1, 1, 1, 0, add_sort_destination},
     sort<true>,
     "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA] [STORE "
     "destination]"},
    {"SORT_RO", -2, kReadsAnyKey, kOneKey, sort<false>,
     "key [BY pattern] [LIMIT offset count] [GET pattern ...] [ASC|DESC] [ALPHA]"},
});

}  // namespace

std::span<const Command> sort_commands() { return kSortCommands; }

}  // namespace larder::engine
