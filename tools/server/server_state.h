#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "persistence/store/store.h"
#include "tools/server/command_records.h"

namespace larder::tools {

class Client;

using Clock = std::chrono::steady_clock;

// What clients need from whatever drives them.
class EventLoop {
public:
    virtual ~EventLoop() = default;

    // Does the work that is ready, from within a command. Returns false if the server is to stop.
    virtual bool poll() = 0;
    // Wakes every client then, and not at any time that was asked for before.
    virtual void wake_all_at(Clock::time_point time) = 0;
    virtual void stop() = 0;
    // For whoever watches over the server.
    virtual void report(Bytes message) = 0;
};

// What all clients share.
struct ServerState {
    // A script that has run for long, and is letting other clients be answered. It holds the
    // store's lock, so they must not call the store.
    struct SlowScript {
        const Client* client;
        const engine::Call* call;
    };

    struct Pause {
        Clock::time_point until;
        bool holds_reads;
    };

    persistence::Store& store;
    EventLoop& loop;
    std::optional<std::string> password;
    std::uint16_t port = 0;
    std::size_t max_clients = 0;
    Clock::time_point started = Clock::now();

    std::map<std::uint64_t, Client*> clients{};
    std::map<std::uint64_t, Client*> monitors{};
    std::uint64_t last_client_id = 0;
    std::optional<SlowScript> slow_script{};
    std::optional<Pause> pause{};

    // CONFIG RESETSTAT clears these four.
    std::uint64_t connection_count = 0;
    std::uint64_t command_count = 0;
    std::uint64_t cut_off_count = 0;
    CommandStatistics statistics{};

    SlowLog slow_log{};
};

}  // namespace larder::tools
