// A rate limiter's script, and publishing to many subscribers, against Redis 8.8 and Valkey 9.1.
#include <poll.h>
#include <unistd.h>

#include <array>
#include <future>
#include <utility>

#include "tools/bench/servers.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

using harness::Argv;
using harness::RedisClient;

// A token bucket. It also counts what it has seen, so that the work can be checked.
constexpr auto kRateLimiter = R"(
local capacity, per_second = tonumber(ARGV[1]), tonumber(ARGV[2])
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)
local bucket = redis.call('HMGET', KEYS[1], 'tokens', 'at', 'seen')
local waited = now - (tonumber(bucket[2]) or now)
local tokens = math.min(capacity, (tonumber(bucket[1]) or capacity) + waited * per_second / 1000)
local allowed = tokens >= 1 and 1 or 0
redis.call('HSET', KEYS[1], 'tokens', tokens - allowed, 'at', now, 'seen', (tonumber(bucket[3]) or 0) + 1)
redis.call('PEXPIRE', KEYS[1], 600000)
return {allowed, math.floor(tokens - allowed)}
)";

constexpr auto kCountSeen = R"(
local seen = 0
for _, key in ipairs(redis.call('KEYS', '*')) do seen = seen + redis.call('HGET', key, 'seen') end
return seen
)";

struct RunningServer {
    std::string name;
    Path socket;
    harness::Process& process;
};

struct Load {
    const char* name;
    std::size_t pipeline;
    double scripts;
    double messages;
};

constexpr auto kLoads =
    std::to_array<Load>({{"one at a time", 1, 2e5, 1e4}, {"pipelined", 32, 5e5, 1e5}});

// Of whole pipelines, since redis-benchmark sends no other.
std::size_t count_for(const Bench& bench, double count, const Load& load) {
    return (bench.scaled(count) / load.pipeline + 1) * load.pipeline;
}

void send_many(const RunningServer& server, const Load& load, std::size_t count, const Argv& rest) {
    Argv argv = {
        "redis-benchmark",    "-q", "-s", server.socket, "-P", std::to_string(load.pipeline), "-n",
        std::to_string(count)};
    argv.insert(argv.end(), rest.begin(), rest.end());
    require(harness::run(argv).status == 0, "redis-benchmark");
}

double limit_rates(const Bench& bench, const RunningServer& server, const Load& load) {
    RedisClient client(server.socket, server.process);
    const std::string digest = client.command({"SCRIPT", "LOAD", kRateLimiter}).string;
    const std::size_t count = count_for(bench, load.scripts, load);
    const double rate = rate_of(count, [&] {
        send_many(
            server, load, count,
            {"-c", "50", "-r", "10000", "EVALSHA", digest, "1", "user:__rand_int__", "20", "5"});
    });
    require(std::cmp_greater_equal(client.command({"EVAL", kCountSeen, "0"}).integer, count),
            "the rate limiter's count");
    client.command({"FLUSHALL"});
    return rate;
}

// Returns once each has been sent that much.
void read_from_all(const std::vector<RedisClient>& subscribers, std::size_t bytes_each) {
    constexpr int kLongestSilenceMs = 30'000;
    std::vector<pollfd> sockets;
    sockets.reserve(subscribers.size());
    for (const RedisClient& subscriber : subscribers)
        sockets.push_back({subscriber.descriptor(), POLLIN, 0});
    std::vector<char> buffer(256 << 10);
    for (std::size_t left = bytes_each * sockets.size(); left > 0;) {
        require(::poll(sockets.data(), sockets.size(), kLongestSilenceMs) > 0,
                "a subscriber's messages");
        for (const pollfd& socket : sockets) {
            if (socket.revents == 0) continue;
            const ssize_t size = ::read(socket.fd, buffer.data(), buffer.size());
            require(size > 0 && std::cmp_less_equal(size, left), "a subscriber's connection");
            left -= static_cast<std::size_t>(size);
        }
    }
}

double publish_to_many(const Bench& bench, const RunningServer& server, const Load& load) {
    constexpr int kSubscribers = 50;
    const std::string payload(100, 'x');
    std::vector<RedisClient> subscribers;
    subscribers.reserve(kSubscribers);
    for (int i = 0; i < kSubscribers; ++i)
        subscribers.emplace_back(server.socket, server.process).command({"SUBSCRIBE", "news"});
    const std::size_t count = count_for(bench, load.messages, load);
    return rate_of(count, [&] {
        auto reading = std::async(std::launch::async, read_from_all, std::cref(subscribers),
                                  count * harness::as_resp({"message", "news", payload}).size());
        send_many(server, load, count, {"-c", "1", "PUBLISH", "news", payload});
        reading.get();
    });
}

void drive_scripts_and_messages(Bench& bench, const RunningServer& server) {
    for (const Load& load : kLoads) {
        bench.row({std::string("Rate limiter, ") + load.name, "k/s", Better::higher, 1})
            .add(server.name, limit_rates(bench, server, load));
    }
    for (const Load& load : kLoads) {
        bench.row({std::string("Publish to 50, ") + load.name, "k/s", Better::higher, 1})
            .add(server.name, publish_to_many(bench, server, load));
    }
}

}  // namespace

void measure_scripts_and_messages(Bench& bench) {
    for (int run = 0; run < bench.runs; ++run) {
        {
            harness::LarderServer larder(bench.fresh_directory(), {"--sync", "everysec"});
            drive_scripts_and_messages(bench, {kLarder, larder.socket(), larder.process()});
        }
        for (const PeerServer& peer : peer_servers(bench)) {
            harness::RedisServer server = start_with_log(bench, peer);
            drive_scripts_and_messages(bench, {peer.name, server.socket(), server.process()});
        }
    }
}

}  // namespace larder::bench
