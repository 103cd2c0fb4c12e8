#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "persistence/store/store.h"
#include "tools/server/request_reader.h"
#include "tools/server/resp_writer.h"

namespace larder::tools {

class Client;

// What all clients share.
struct ServerState {
    persistence::Store& store;
    std::optional<std::string> password;
    std::uint16_t port = 0;
    std::size_t max_clients = 0;
    std::chrono::steady_clock::time_point started = std::chrono::steady_clock::now();
    std::map<std::uint64_t, Client*> clients{};
    std::uint64_t connection_count = 0;
    std::uint64_t command_count = 0;
};

// One client's side of the conversation, without the socket: bytes in, replies out.
class Client final : private engine::Connection {
public:
    // `wake` asks for another call to work(), later. Any thread may call it.
    Client(ServerState& server, std::string address, std::function<void()> wake);
    ~Client() override;
    Client(const Client&) = delete;
    Client& operator=(const Client&) = delete;

    void receive(Bytes bytes) { requests_.receive(bytes); }
    // The client will send no more. What it has sent still runs, unless that means waiting.
    void end_input() { has_input_ended_ = true; }

    // Runs some of the commands that have come. Their replies must be held until seq() is safe.
    void work();
    std::uint64_t seq() const { return seq_; }
    // Lets those replies go. With an error, each becomes that error.
    void release(const Error* failure);
    // Swaps the replies that may be sent into `buffer`, which must be empty.
    void take_output(std::string& buffer);

    // The memory of its unfinished requests and its unsent replies.
    std::size_t bytes_held() const;
    void trim_buffers();

    bool has_work() const;
    // Whether to close the connection once the output has gone.
    bool is_done() const { return is_closing_ && output_.empty(); }
    bool has_sent_all_replies() const { return output_.empty(); }
    bool is_authenticated() const { return is_authenticated_; }
    bool is_killed() const { return is_killed_; }

    // The blocking command that it is waiting in, or null.
    const std::shared_ptr<persistence::Waiter>& waiter() const { return waiter_; }
    // If that has been served, takes its answer and returns true.
    bool finish_waiting();
    void time_out();

private:
    bool has_room_for_output() const;
    bool has_turn() const { return has_work() && std::chrono::steady_clock::now() < turn_ends_; }
    void write(FunctionRef<void(persistence::Batch&)> work, bool only_reads);
    const engine::Command* peek_at_shareable();
    bool run_together();
    void run_alone();

    // In client_commands.cpp.
    void run(engine::Call& call) override;
    std::string info(Bytes section) const override;
    void hello(engine::Call& call);
    void authenticate(Bytes user, Bytes password);
    void kill(engine::Call& call);
    std::string describe() const;

    ServerState& server_;
    std::uint64_t id_;
    std::string address_;
    std::string name_;
    std::function<void()> wake_;
    std::chrono::steady_clock::time_point connected_ = std::chrono::steady_clock::now();
    engine::Session session_;
    bool is_authenticated_;

    RequestReader requests_;
    std::chrono::steady_clock::time_point turn_ends_;
    // After a batch has failed, its commands run one by one, so that only the right ones fail.
    std::size_t commands_to_run_alone_ = 0;
    std::shared_ptr<persistence::Waiter> waiter_;

    std::string output_;
    RespWriter reply_{output_};
    std::size_t released_size_ = 0;
    std::size_t held_reply_count_ = 0;
    DbIndex released_db_ = 0;  // As far as the client knows.
    std::uint64_t seq_ = 0;

    bool has_input_ended_ = false;
    bool is_closing_ = false;
    bool is_killed_ = false;
};

}  // namespace larder::tools
