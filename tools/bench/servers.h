// The servers that Larder is measured against.
#pragma once

#include <array>
#include <vector>

#include "tools/bench/bench.h"
#include "tools/harness/redis_server.h"

namespace larder::bench {

struct PeerServer {
    const char* name;
    harness::Release release;

    // Its own "check-rdb" or "check-aof".
    Path checker(const std::string& suffix) const {
        const bool is_valkey = release == harness::Release::valkey_9_1;
        return program_of(release).value().replace_filename((is_valkey ? "valkey-" : "redis-") +
                                                            suffix);
    }
};

// Oldest first.
inline std::vector<PeerServer> installed_servers() {
    using enum harness::Release;
    std::vector<PeerServer> all = {
        {"Redis 7.0", redis_7_0}, {"Redis 8.8", redis_8_8}, {"Valkey 9.1", valkey_9_1}};
    std::erase_if(all, [](const PeerServer& server) { return !program_of(server.release); });
    return all;
}

inline std::vector<PeerServer> peer_servers(const Bench& bench) {
    return bench.has_peers ? installed_servers() : std::vector<PeerServer>();
}

inline harness::RedisServer start_with_log(const Bench& bench, const PeerServer& server,
                                           const std::string& sync = "everysec") {
    return harness::RedisServer(bench.fresh_directory(),
                                {"--appendonly", "yes", "--appendfsync", sync}, server.release);
}

}  // namespace larder::bench
