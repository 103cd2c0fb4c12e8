#pragma once

#include <algorithm>
#include <csignal>

#include "tests/support/replies.h"

namespace larder::test {

// A larder-server process on a private socket.
class LarderServer {
public:
    // `launcher` is a command to run it under, if any.
    explicit LarderServer(const harness::Path& store, const Argv& flags = {},
                          const Argv& launcher = {})
        : socket_(directory_ / "socket"),
          process_(command_line(store, flags, launcher), {.errors = directory_ / "log"}) {
        connect();
    }

    const harness::Path& socket() const { return socket_; }
    harness::Process& process() { return process_; }
    harness::RedisClient connect() { return {socket_, process_}; }

    int stop() {
        process_.signal(SIGTERM);
        return process_.wait();
    }

private:
    Argv command_line(const harness::Path& store, const Argv& flags, Argv argv) const {
        argv.insert(argv.end(),
                    {harness::program("larder-server"), store, "--unixsocket", socket_});
        if (std::ranges::count(flags, "--port") == 0) argv.insert(argv.end(), {"--port", "0"});
        argv.insert(argv.end(), flags.begin(), flags.end());
        return argv;
    }

    harness::TempDir directory_;
    harness::Path socket_;
    harness::Process process_;
};

}  // namespace larder::test
