#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <vector>

#include "tools/server/asio.h"
#include "tools/server/server_state.h"

namespace larder::tools {

class Peer;

// Gathers the peers that have run commands in this turn of the event loop, so that one sync serves
// them all.
class Committer {
public:
    Committer(asio::io_context& io, ServerState& server) : io_(io), server_(server) {}

    void add(std::shared_ptr<Peer> peer);
    // It leaves some of a crowd of subscribers for the next turn. Returns whether it has.
    bool release_some();

    // While a slow script holds the store, whatever needs that is put off. The second is for once
    // the script has ended.
    void put_off(std::function<void()> job) { put_off_.push_back(std::move(job)); }
    void resume();

    // For when a client that is owed an answer may never be woken. The last replies are still sent.
    void stop_for_lack_of_memory() {
        has_run_out_ = true;
        io_.stop();
    }

private:
    void post_turn();
    void release(const std::shared_ptr<Peer>& peer);

    asio::io_context& io_;
    ServerState& server_;
    std::vector<std::shared_ptr<Peer>> waiting_;
    std::deque<std::shared_ptr<Peer>> subscribers_;  // Those that had only messages to send.
    bool is_turn_posted_ = false;
    std::vector<std::function<void()>> put_off_;
    std::atomic<bool> has_run_out_ = false;
};

}  // namespace larder::tools
