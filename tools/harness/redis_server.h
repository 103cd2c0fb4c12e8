#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "larder/reply.h"
#include "tools/harness/process.h"

struct redisContext;  // NOLINT(readability-identifier-naming)

namespace larder::harness {

// A RESP2 connection over a Unix socket. An error is a reply like any other.
class RedisClient {
public:
    // Waits for `server` to listen and to finish loading.
    RedisClient(const Path& socket, Process& server);

    Reply command(const Argv& words) {
        send(words);
        return receive();
    }

    void send(const Argv& words);
    void flush();
    Reply receive();
    // Sends RESP commands, and returns once all are answered. It does not parse the replies, which
    // if they are large would take longer than the server takes to make them.
    void pour_in(std::string_view commands);
    // For reading bytes that need no parsing.
    int descriptor() const;

private:
    std::unique_ptr<redisContext, void (*)(redisContext*)> context_;
};

enum class Release : std::uint8_t { redis_7_0, redis_8_8, valkey_9_1 };

// "redis-8.8".
std::string name_of(Release release);
// The first is Debian's. The others are under LARDER_SERVERS, once `./run servers` has fetched
// them.
std::optional<Path> program_of(Release release);

// A real server, on a private socket, with its files in `directory`.
class RedisServer {
public:
    explicit RedisServer(const Path& directory, const Argv& settings = {},
                         Release release = Release::redis_7_0);

    const Path& socket() const { return socket_; }
    Process& process() { return process_; }
    RedisClient& client() { return client_; }
    Reply command(const Argv& words) { return client_.command(words); }

    // Runs the RESP commands in a file, all of which must succeed.
    void pipe_in(const Path& commands);
    // One field of INFO.
    std::string info(const std::string& field);
    std::string log() const { return read_file(socket_directory_ / "log"); }
    void shut_down();

private:
    TempDir socket_directory_;
    Path socket_;
    Process process_;
    RedisClient client_;
};

}  // namespace larder::harness
