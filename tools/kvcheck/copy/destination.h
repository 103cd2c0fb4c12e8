// The server or the cluster that a copy goes to.
//
// Requests are pipelined to all primaries at once. A cluster can refuse any of them while a slot
// moves, and then later ones may overtake it. So there, a request is one command or one
// transaction, which is refused whole or not at all, and a write waits for the one before if that
// has its key.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "tools/kvcheck/copy/node.h"

namespace larder::tools {

// How far from this one a server's clock may be.
inline constexpr std::int64_t kClockSlackMs = 2000;

class Destination {
public:
    // Connects, logs in, and finds the nodes of a cluster. Failures throw Error.
    explicit Destination(ServerUrl url);

    const Address& address() const { return url_.address; }
    bool is_cluster() const { return !slot_owners_.empty(); }
    // As they were at the start.
    const std::vector<Address>& primaries() const { return primaries_; }

    // These two return as soon as there is room for another. The writes to one key must follow
    // each other directly, or have a drain() between them.
    void write(Request request);
    void read(Request request);
    // Returns once all have been answered.
    void drain();

    // Runs a command that has no key, and returns its reply, which may be an error.
    Reply call(const Address& address, std::initializer_list<Bytes> words, DbIndex db = 0);
    // The same, but it throws the error.
    Reply ask(const Address& address, std::initializer_list<Bytes> words);
    // The value of a field of INFO, or nothing.
    std::optional<std::string> info(const Address& address, Bytes section, Bytes field);

private:
    using Clock = std::chrono::steady_clock;

    struct Retry {
        Clock::time_point due;
        Node* node;
        Request request;
    };

    void find_slots();
    Node& node_at(const Address& address);
    void greet(Node& node);
    Node& connected(Node& node);
    std::uint64_t submit(Node& node, Request request);
    Node& owner_of(Bytes key);
    void make_room();
    void exchange(bool may_wait);
    void on_answer(Node& node, Request request, const Reply& reply);
    bool try_again(Node& node, Request& request, Bytes error);

    ServerUrl url_;
    std::map<Address, std::unique_ptr<Node>> nodes_;
    std::map<Address, std::optional<std::string>> run_ids_;
    std::vector<Address> primaries_;
    std::vector<Node*> slot_owners_;
    std::deque<Retry> retries_;

    std::uint64_t last_id_ = 0;
    std::size_t unanswered_weight_ = 0;
    std::size_t weight_since_exchange_ = 0;
    Clock::time_point last_heard_at_;
    // The last write, and its id for as long as it has no answer.
    std::string last_key_;
    std::optional<std::uint64_t> last_write_;
};

}  // namespace larder::tools
