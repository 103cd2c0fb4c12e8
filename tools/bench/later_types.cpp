// Streams, HyperLogLogs and places.
#include <fmt/core.h>

#include <cmath>

#include "format/base/random.h"
#include "tools/bench/operations.h"
#include "tools/bench/point_data.h"

namespace larder::bench {
namespace {

using harness::Argv;

constexpr std::size_t kEntriesPerRead = 10;

std::vector<FieldValue> reading(const PointData& data, std::size_t i) {
    return {{"sensor", std::string(data.key(i))}, {"value", std::to_string(i * 7919 % 10'000)}};
}

Argv append_command(const PointData& data, std::size_t i) {
    Argv words = {"XADD", "events", "*"};
    for (const auto& [field, value] : reading(data, i)) words.insert(words.end(), {field, value});
    return words;
}

// Spread evenly over a square.
Coordinates place_number(std::size_t i) {
    Random random(i);
    return {5 + static_cast<double>(random.below(7'000'000)) / 1e6,
            45 + static_cast<double>(random.below(5'000'000)) / 1e6};
}

// A search finds about 25 places, however many there are.
double search_radius_metres(std::size_t place_count) {
    return 5000 * std::sqrt(1e5 / static_cast<double>(place_count));
}

OperationSeries later_operations(const PointData& data, std::size_t place_count) {
    OperationSeries series = {{{"XGROUP", "CREATE", "events", "group", "0", "MKSTREAM"}}, {}, 1};
    for (std::size_t i = 0; i < place_count; ++i) {
        if (i % 1000 == 0) series.preparation.push_back({"GEOADD", "places"});
        const auto [longitude, latitude] = place_number(i);
        Argv& words = series.preparation.back();
        words.insert(words.end(), {fmt::format("{}", longitude), fmt::format("{}", latitude),
                                   fmt::format("place:{}", i)});
    }
    const double radius = search_radius_metres(place_count);
    const auto counter = [](std::size_t i) { return fmt::format("visitors:{}", i % 10); };
    series.operations = {
        {"xadd", data.size(), [&](std::size_t i) { return append_command(data, i); },
         [&](Commands& db, std::size_t i) { return !db.xadd("events", reading(data, i)).empty(); }},
        {"xreadgroup of 10", data.size() / kEntriesPerRead,
         [](std::size_t) {
             return Argv{"XREADGROUP", "GROUP",   "group",  "worker", "COUNT",
                         "10",         "STREAMS", "events", ">"};
         },
         [](Commands& db, std::size_t) {
             return db.xreadgroup("events", "group", "worker", kEntriesPerRead).size() ==
                    kEntriesPerRead;
         }},
        {"pfadd", data.size(),
         [&, counter](std::size_t i) {
             return Argv{"PFADD", counter(i), std::string(data.key(i))};
         },
         [&, counter](Commands& db, std::size_t i) {
             return db.pfadd(counter(i), data.key(i)) || i >= 10;
         }},
        {"geosearch", place_count,
         [radius](std::size_t i) {
             const auto [longitude, latitude] = place_number(i);
             return Argv{"GEOSEARCH",
                         "places",
                         "FROMLONLAT",
                         fmt::format("{}", longitude),
                         fmt::format("{}", latitude),
                         "BYRADIUS",
                         fmt::format("{}", radius),
                         "M",
                         "ASC",
                         "WITHDIST"};
         },
         [radius](Commands& db, std::size_t i) {
             return db.geosearch("places", place_number(i), radius).at(0).second < 1;
         },
         false}};
    return series;
}

// Each program's own count of what it has allocated.
void measure_entry_size(Bench& bench, const PointData& data) {
    Row& row = bench.row({"Bytes for each stream entry", "B", Better::lower, 1});
    const auto count = static_cast<double>(data.size());
    Database db = Database::open_in_memory();
    const std::size_t empty_size = db.statistics().memory_bytes;
    for (std::size_t i = 0; i < data.size(); ++i) db.xadd("events", reading(data, i));
    row.add(kLarder, static_cast<double>(db.statistics().memory_bytes - empty_size) / count);
    for (const PeerServer& peer : peer_servers(bench)) {
        harness::RedisServer server(bench.fresh_directory(), {}, peer.release);
        server.pipe_in(bench.work / "xadd");
        const Reply bytes = server.command({"MEMORY", "USAGE", "events", "SAMPLES", "0"});
        row.add(peer.name, static_cast<double>(bytes.integer) / count);
    }
}

}  // namespace

void measure_later_types(Bench& bench) {
    const PointData data(bench.scaled(1e6), 1);
    measure_operations(bench, later_operations(data, bench.scaled(1e5)));
    measure_entry_size(bench, data);
}

}  // namespace larder::bench
