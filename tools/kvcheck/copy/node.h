#pragma once

#include <chrono>
#include <deque>
#include <functional>
#include <string>

#include "format/base/function_ref.h"
#include "format/base/limits.h"
#include "tools/kvcheck/copy/connection.h"

namespace larder::tools {

// Some commands on one key, or on none.
struct Request {
    DbIndex db = 0;
    std::string key{};
    std::string commands{};  // As RESP.
    std::size_t command_count = 1;
    // About how many bytes the replies will have.
    std::size_t reply_size = 0;
    // It gets the first error, or else the last command's reply.
    std::function<void(const Request&, const Reply&)> on_reply{};

    // The rest is for the Destination.
    std::uint64_t id = 0;
    bool is_transaction = false;
    bool is_asking = false;
    int redirections = 0;
    std::chrono::steady_clock::time_point first_refused_at{};

    std::size_t weight() const {
        return sizeof(Request) + key.size() + commands.size() + reply_size;
    }
};

// One server, with a pipeline of requests.
class Node {
public:
    explicit Node(const Address& address) : connection_(address) {}

    const Address& address() const { return connection_.address(); }
    bool is_idle() const { return requests_.empty(); }

    // Does so only if it is idle. Returns whether it did.
    bool reconnect_if_dropped();

    void add(Request request) { requests_.push_back({std::move(request)}); }

    // What to poll() for, and then what to do about the answer.
    pollfd prepare();
    void handle_events(short events, FunctionRef<void(Request, const Reply&)> on_answer);

private:
    struct Pending {
        Request request;
        std::size_t replies_left = 0;
        std::optional<Reply> error{};
    };

    void write_out(Pending& pending, std::string& out);

    Connection connection_;
    std::deque<Pending> requests_;
    std::size_t sent_count_ = 0;
    std::optional<DbIndex> db_ = 0;
    std::string buffer_;
};

}  // namespace larder::tools
