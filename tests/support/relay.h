#pragma once

#include <functional>
#include <thread>

#include "tools/harness/process.h"

namespace larder::test {

// Passes one client's bytes to a real server and back, so that a test can act at an exact point.
class Relay {
public:
    // `act` is called once, just before the server gets the first of those commands.
    Relay(const harness::Path& server, harness::Argv commands, std::function<void()> act);
    ~Relay();

    const harness::Path& socket() const { return socket_; }

private:
    harness::TempDir directory_;
    harness::Path socket_ = directory_ / "socket";
    int listener_;
    std::thread thread_;
};

}  // namespace larder::test
