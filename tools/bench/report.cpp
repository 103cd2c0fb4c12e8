#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>

#include "tools/bench/bench.h"
#include "tools/common/json.h"

namespace larder::bench {
namespace {

std::string figure(double value) {
    return fmt::format("{:.{}f}", value, value >= 100 ? 0 : value >= 10 ? 1 : 2);
}

std::string listed(const Row& row, bool floors) {
    std::string text;
    for (const Row::Series& series : row.series()) {
        if (series.is_floor != floors || series.name == kLarder) continue;
        text +=
            fmt::format("{}{} {}", text.empty() ? "" : ", ", series.name, figure(series.median()));
    }
    return text;
}

std::string or_null(std::optional<double> value) {
    return value ? fmt::format("{}", *value) : "null";
}

}  // namespace

double Row::Series::median() const {
    std::vector<double> sorted = values;
    std::ranges::sort(sorted);
    return (sorted[sorted.size() / 2] + sorted[(sorted.size() - 1) / 2]) / 2;
}

void Row::add(const std::string& name, bool is_floor, double value) {
    auto found = std::ranges::find(series_, name, &Series::name);
    if (found == series_.end()) found = series_.insert(found, {name, is_floor});
    found->values.push_back(value);
}

const Row::Series& Row::larder_series() const {
    return *std::ranges::find(series_, kLarder, &Series::name);
}

const Row::Series* Row::best_peer() const {
    const Series* best = nullptr;
    for (const Series& peer : series_) {
        if (peer.is_floor || peer.name == kLarder) continue;
        if (best == nullptr ||
            (peer.median() > best->median()) == (measure_.better == Better::higher))
            best = &peer;
    }
    return best;
}

std::optional<double> Row::ratio() const {
    const Series* peer = best_peer();
    if (peer == nullptr || larder() <= 0 || peer->median() <= 0) return std::nullopt;
    return measure_.better == Better::higher ? larder() / peer->median()
                                             : peer->median() / larder();
}

std::optional<bool> Row::meets_target() const {
    if (measure_.limit) return larder() <= *measure_.limit;
    const std::optional<double> reached = ratio();
    if (!reached || !measure_.least_ratio) return std::nullopt;
    return *reached >= *measure_.least_ratio;
}

Row& Bench::row(const Measure& measure) {
    const auto found =
        std::ranges::find(rows, measure.name, [](const Row& row) { return row.measure().name; });
    return found != rows.end() ? *found : rows.emplace_back(measure);
}

Path Bench::fresh_directory() const {
    Path path = work / "fresh";
    std::filesystem::remove_all(path);
    std::filesystem::create_directory(path);
    ::sync();
    return path;
}

// In Markdown, as the docs hold it.
std::string as_table(const Bench& bench) {
    std::vector<std::vector<std::string>> lines = {
        {"Measure", "Larder", "Peers", "Floor", "Ratio"}};
    for (const Row& row : bench.rows) {
        const std::optional<double> ratio = row.ratio();
        lines.push_back({fmt::format("{} ({})", row.measure().name, row.measure().unit),
                         figure(row.larder()), listed(row, false), listed(row, true),
                         ratio ? figure(*ratio) + "×" : ""});
    }
    std::vector<std::size_t> widths(lines[0].size());
    for (const auto& line : lines) {
        for (std::size_t i = 0; i < line.size(); ++i)
            widths[i] = std::max(widths[i], line[i].size());
    }
    auto& rule = *lines.emplace(lines.begin() + 1);
    for (const std::size_t width : widths) rule.emplace_back(width, '-');
    std::string text;
    for (const auto& line : lines) {
        for (std::size_t i = 0; i < line.size(); ++i)
            text += fmt::format("| {:<{}} ", line[i], widths[i]);
        text += "|\n";
    }
    return text;
}

std::string as_json(const Bench& bench) {
    using tools::json::bytes;
    std::string rows;
    for (const Row& row : bench.rows) {
        std::string all;
        for (const Row::Series& series : row.series()) {
            std::string values;
            for (const double value : series.values)
                values += fmt::format("{}{}", values.empty() ? "" : ",", value);
            all += fmt::format(R"({}{{"name":{},"is_floor":{},"median":{},"runs":[{}]}})",
                               all.empty() ? "" : ",", bytes(series.name), series.is_floor,
                               series.median(), values);
        }
        const Measure& measure = row.measure();
        const std::optional<bool> is_met = row.meets_target();
        rows += fmt::format(
            R"({}{{"measure":{},"unit":{},"ratio":{},"least_ratio":{},"limit":{},"is_met":{},"series":[{}]}})",
            rows.empty() ? "\n" : ",\n", bytes(measure.name), bytes(measure.unit),
            or_null(row.ratio()), or_null(measure.least_ratio), or_null(measure.limit),
            is_met ? fmt::format("{}", *is_met) : "null", all);
    }
    return fmt::format("{{\"scale\":{},\"runs\":{},\"rows\":[{}]}}\n", bench.scale, bench.runs,
                       rows);
}

// Each ratio as a bar on a logarithmic scale.
std::string as_chart(const Bench& bench) {
    constexpr double kOne = 400;
    const auto x_of = [](double ratio) {
        return kOne + 64 * std::log2(std::clamp(ratio, 0.6, 40.0));
    };
    std::string bars;
    int y = 40;
    for (const Row& row : bench.rows) {
        const std::optional<double> ratio = row.ratio();
        if (!ratio) continue;
        const double end = x_of(*ratio);
        bars += fmt::format(
            R"(<text x="340" y="{0}" text-anchor="end">{1}</text><rect x="{2:.1f}" y="{3}" width="{4:.1f}" height="14" fill="{5}"/>)"
            R"(<text x="{6:.1f}" y="{0}">{7}× {8}</text>)"
            "\n",
            y + 12, row.measure().name, std::min(end, kOne), y, std::abs(end - kOne),
            *ratio >= 1 ? "#4c8fe0" : "#e0954c", std::max(end, kOne) + 8, figure(*ratio),
            row.best_peer()->name);
        y += 24;
    }
    return fmt::format(
        R"(<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 {0}" font-family="sans-serif" font-size="13" fill="#222">)"
        R"(<rect width="900" height="{0}" fill="#fff"/><path d="M{1} 32V{0}" stroke="#999"/>)"
        R"(<text x="450" y="20" text-anchor="middle">How many times better than the best peer, on a logarithmic scale. With sync=buffered, Larder promises less than the peer.</text>)"
        "\n{2}</svg>\n",
        y + 4, kOne, bars);
}

}  // namespace larder::bench
