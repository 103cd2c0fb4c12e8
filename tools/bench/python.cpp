// The Python package against redis-py on a Unix socket, the sqlite3 module and diskcache.
#include <cstdlib>
#include <sstream>

#include "tools/bench/bench.h"
#include "tools/bench/servers.h"

namespace larder::bench {
namespace {

// The one with a current redis-py and hiredis, if `./run servers` has fetched it.
Path python_program() {
    const char* const servers = std::getenv("LARDER_SERVERS");
    const Path current = Path(servers == nullptr ? "" : servers) / "redis-py-7.4/bin/python";
    return servers != nullptr && exists(current) ? current : LARDER_PYTHON_PROGRAM;
}

struct PythonRows {
    Bench& bench;
    std::string api;
    std::string sync;
    double count;
    std::optional<double> least_ratio{};

    // Sets and gets, in thousands a second.
    std::pair<double, double> rates_of(const std::string& client, const Path& place) const {
        const harness::Outcome outcome = harness::run(
            {"env", std::string("PYTHONPATH=") + LARDER_PYTHON_PATH, python_program(), "-B",
             LARDER_PYTHON_CLIENTS, client, place, sync, std::to_string(bench.scaled(count))});
        require(outcome.status == 0, outcome.errors.c_str());
        std::pair<double, double> rates;
        std::istringstream(outcome.output) >> rates.first >> rates.second;
        return rates;
    }

    Row& row(const char* operation) const {
        return bench.row({api + ' ' + operation, "k/s", Better::higher, least_ratio});
    }

    void measure(const std::string& contender, const std::string& client, const Path& place) const {
        const auto [sets, gets] = rates_of(client, place);
        if (sync == "always") return row("set, synced").add(contender, sets);
        row("set").add(contender, sets);
        row("get").add(contender, gets);
    }

    void measure_larder() const {
        measure(kLarder, api, bench.fresh_directory());
        if (sync == "always")
            row("set, synced")
                .add_floor("write and sync", rates_of("floor", bench.fresh_directory()).first);
    }

    void against_servers(const char* client) const {
        measure_larder();
        for (const PeerServer& peer : peer_servers(bench))
            measure(peer.name, client, start_with_log(bench, peer, sync).socket());
    }

    void against_libraries() const {
        measure_larder();
        if (!bench.has_peers) return;
        for (const char* peer : {"sqlite3", "diskcache"})
            measure(peer, peer, bench.fresh_directory());
    }
};

}  // namespace

void measure_python(Bench& bench) {
    for (int run = 0; run < bench.runs; ++run) {
        PythonRows{bench, "larder.Redis", "everysec", 1e5, 2}.against_servers("redis.Redis");
        PythonRows{bench, "larder.Redis", "always", 3e3, 2}.against_servers("redis.Redis");
        PythonRows{bench, "larder.open", "no", 1e5, 3}.against_libraries();
        PythonRows{bench, "larder.open", "always", 3e3, 3}.against_libraries();
        PythonRows{bench, "larder.asyncio.Redis", "everysec", 1e4}.against_servers(
            "redis.asyncio.Redis");
    }
}

}  // namespace larder::bench
