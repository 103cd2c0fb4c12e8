// larder-server against the other servers, all driven by redis-benchmark.
#include <thread>
#include <utility>

#include "tools/bench/servers.h"
#include "tools/harness/larder_server.h"

namespace larder::bench {
namespace {

void drive(Bench& bench, const char* contender, const Path& socket, harness::RedisClient& client) {
    const std::size_t keys = bench.scaled(1e6);
    const std::size_t requests = std::max<std::size_t>(2 * keys, 50'000);
    for (const char* command : {"SET", "GET"}) {
        while (client.command({"INFO", "persistence"}).string.find("_in_progress:1") !=
               std::string::npos) {
            std::this_thread::sleep_for(std::chrono::milliseconds(10));
        }
        const double rate = rate_of(requests, [&] {
            const harness::Outcome outcome = harness::run(
                {"redis-benchmark", "-s", socket, "-t", command, "-c", "50", "-P", "32", "-d",
                 "100", "-q", "-r", std::to_string(keys), "-n", std::to_string(requests)});
            require(outcome.status == 0, "redis-benchmark");
        });
        bench.row({std::string("Server ") + command, "k/s", Better::higher, 1.5})
            .add(contender, rate);
    }
    require(std::cmp_greater(client.command({"DBSIZE"}).integer, keys / 2), "the server's keys");
    require(client.command({"GET", client.command({"RANDOMKEY"}).string}).string.size() == 100,
            "the server's values");
}

}  // namespace

void measure_server(Bench& bench) {
    for (int run = 0; run < bench.runs; ++run) {
        {
            harness::LarderServer larder(bench.fresh_directory(), {"--sync", "everysec"});
            harness::RedisClient client = larder.connect();
            drive(bench, kLarder, larder.socket(), client);
        }
        for (const PeerServer& peer : peer_servers(bench)) {
            harness::RedisServer server = start_with_log(bench, peer);
            drive(bench, peer.name, server.socket(), server.client());
        }
    }
}

}  // namespace larder::bench
