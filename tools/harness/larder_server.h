#pragma once

#include <algorithm>
#include <csignal>

#include "tools/harness/redis_server.h"

namespace larder::harness {

// A larder-server process on a private socket.
class LarderServer {
public:
    // `launcher` is a command to run it under, if any.
    explicit LarderServer(const Path& store, const Argv& flags = {}, const Argv& launcher = {})
        : socket_(directory_ / "socket"),
          process_(command_line(store, flags, launcher), {.errors = directory_ / "log"}) {
        connect();
    }

    const Path& socket() const { return socket_; }
    Process& process() { return process_; }
    RedisClient connect() { return {socket_, process_}; }

    int stop() {
        process_.signal(SIGTERM);
        return process_.wait();
    }

private:
    Argv command_line(const Path& store, const Argv& flags, Argv argv) const {
        argv.insert(argv.end(), {program("larder-server"), store, "--unixsocket", socket_});
        if (std::ranges::count(flags, "--port") == 0) argv.insert(argv.end(), {"--port", "0"});
        argv.insert(argv.end(), flags.begin(), flags.end());
        return argv;
    }

    TempDir directory_;
    Path socket_;
    Process process_;
};

}  // namespace larder::harness
