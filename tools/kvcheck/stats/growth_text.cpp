#include "tools/kvcheck/stats/growth_text.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/common/times.h"
#include "tools/kvcheck/stats/text_table.h"

namespace larder::tools {
namespace {

std::string with_sign(std::int64_t change, std::string (*show)(std::uint64_t)) {
    if (change == 0) return "0";
    return (change > 0 ? "+" : "-") + show(static_cast<std::uint64_t>(std::abs(change)));
}

// Each bar is a row's growth, against the most that any row has.
class ChangeTable {
public:
    explicit ChangeTable(std::string head) : head_(std::move(head)) {}

    void add(std::string name, const Change& change) {
        most_ = std::max(most_, change.memory());
        rows_.emplace_back(std::move(name), change);
    }

    std::string text() const {
        Table table({head_, "Keys", "Elements", "Data", "Est. memory", "Now"}, 1);
        for (const auto& [name, change] : rows_) {
            table.add({name, with_sign(change.of(&Totals::keys), grouped),
                       with_sign(change.of(&Totals::elements), grouped),
                       with_sign(change.of(&Totals::bytes), human_size),
                       with_sign(change.memory(), human_size), human_size(change.after.memory)},
                      bar(static_cast<std::uint64_t>(std::max<std::int64_t>(change.memory(), 0)),
                          static_cast<std::uint64_t>(most_)));
        }
        return table.text();
    }

private:
    std::string head_;
    std::vector<std::pair<std::string, Change>> rows_;
    std::int64_t most_ = 0;
};

std::string key_changes(std::string head, std::span<const KeyChange> keys) {
    ChangeTable table(std::move(head));
    for (const KeyChange& key : keys) {
        table.add(fmt::format("{} ({}{})", shown_name(key.key, kNameWidth), name_of(key.type),
                              key.db == 0 ? "" : fmt::format(", db {}", key.db)),
                  key.size);
    }
    return table.text();
}

}  // namespace

std::string growth_as_text(const StatsView& view) {
    const Growth& growth = *view.growth;
    const std::int64_t time_ms = growth.since->verdict.last_time_ms;
    const std::string heading = fmt::format(
        "\nSince {}{}\n\n{:<18}{} ({} added, {} removed)\n{:<18}{}\n{:<18}{} (it was {})\n",
        format::printable(title_of(*growth.since)),
        time_ms == 0 ? "" : ", of " + format_time(time_ms), "Keys",
        with_sign(growth.all.of(&Totals::keys), grouped), grouped(growth.keys_added),
        grouped(growth.keys_removed), "Data", with_sign(growth.all.of(&Totals::bytes), human_size),
        "Estimated memory", with_sign(growth.all.memory(), human_size),
        human_size(growth.all.before.memory));
    ChangeTable prefixes("Growth by prefix");
    for_each_shown_prefix(view.changed_prefixes, [&](std::string name, const Change& change) {
        prefixes.add(std::move(name), change);
    });
    ChangeTable types("Growth by type");
    std::array<std::size_t, format::kTypeCount> most_grown_first{};
    std::iota(most_grown_first.begin(), most_grown_first.end(), 0);
    std::ranges::stable_sort(most_grown_first, std::greater(),
                             [&](std::size_t type) { return growth.types[type].memory(); });
    for (const std::size_t type : most_grown_first) {
        if (growth.types[type].before != growth.types[type].after)
            types.add(std::string(name_of(static_cast<format::Type>(type))), growth.types[type]);
    }
    return heading + prefixes.text() + types.text() +
           key_changes("Keys that grew most", growth.grown) +
           key_changes("Keys that shrank most", growth.shrunk);
}

}  // namespace larder::tools
