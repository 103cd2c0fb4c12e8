// The Python package against redis-py on a Unix socket, the sqlite3 module and diskcache.
#include <cstdlib>
#include <sstream>

#include "tools/bench/bench.h"
#include "tools/harness/redis_server.h"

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
    double least_ratio;

    void measure(const std::string& contender, const std::string& client, const Path& place) const {
        const bool is_synced = sync == "always";
        const harness::Outcome outcome =
            harness::run({"env", std::string("PYTHONPATH=") + LARDER_PYTHON_PATH, python_program(),
                          "-B", LARDER_PYTHON_CLIENTS, client, place, sync,
                          std::to_string(bench.scaled(is_synced ? 3e3 : 1e5))});
        require(outcome.status == 0, outcome.errors.c_str());
        double sets = 0;
        double gets = 0;
        std::istringstream(outcome.output) >> sets >> gets;
        // Every contender spends a synced write waiting for the same disk.
        if (is_synced)
            return bench.row({api + " set, synced", "k/s", Better::higher}).add(contender, sets);
        bench.row({api + " set", "k/s", Better::higher, least_ratio}).add(contender, sets);
        bench.row({api + " get", "k/s", Better::higher, least_ratio}).add(contender, gets);
    }
};

void measure_redis_clients(Bench& bench, const std::string& sync) {
    using enum harness::Release;
    const PythonRows rows{bench, "larder.Redis", sync, 2};
    rows.measure(kLarder, rows.api, bench.fresh_directory());
    for (const harness::Release release : {redis_7_0, redis_8_8, valkey_9_1}) {
        if (!bench.has_peers || !program_of(release)) continue;
        const harness::RedisServer server(bench.fresh_directory(),
                                          {"--appendonly", "yes", "--appendfsync", sync}, release);
        rows.measure(name_of(release), "redis-py", server.socket());
    }
}

void measure_direct_clients(Bench& bench, const std::string& sync) {
    const PythonRows rows{bench, "larder.open", sync, 3};
    rows.measure(kLarder, rows.api, bench.fresh_directory());
    if (!bench.has_peers) return;
    for (const char* peer : {"sqlite3", "diskcache"})
        rows.measure(peer, peer, bench.fresh_directory());
}

}  // namespace

void measure_python(Bench& bench) {
    for (int run = 0; run < bench.runs; ++run) {
        for (const char* sync : {"everysec", "always"}) measure_redis_clients(bench, sync);
        for (const char* sync : {"no", "always"}) measure_direct_clients(bench, sync);
    }
}

}  // namespace larder::bench
