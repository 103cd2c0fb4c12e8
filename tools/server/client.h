#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "tools/server/request_reader.h"
#include "tools/server/resp_writer.h"
#include "tools/server/server_state.h"

namespace larder::tools {

struct Addresses {
    std::string remote;
    std::string local;
};

// One client's side of the conversation, without the socket: bytes in, replies out.
//
//   client.cpp            running its commands; start at work()
//   client_commands.cpp   the commands about this connection
//   client_control.cpp    those about other connections
//   client_messages.cpp   subscriptions and MONITOR
//   server_commands.cpp   those about the server, and the record of what has run
class Client final : private engine::Connection {
public:
    // `wake` asks for another call to work(), later. Any thread may call it.
    Client(ServerState& server, Addresses addresses, std::function<void()> wake);
    // Not while a slow script runs.
    ~Client() override;
    Client(const Client&) = delete;
    Client& operator=(const Client&) = delete;

    void receive(Bytes bytes) { requests_.receive(bytes); }
    // The client will send no more. What it has sent still runs, unless that means waiting.
    void end_input() { has_input_ended_ = true; }
    void wake() const { wake_(); }

    // Takes its messages, and runs some of the commands that have come. The output must be held
    // until seq() is safe. While another client's slow script runs, it does only what needs no
    // lock.
    void work();
    std::uint64_t seq() const { return seq_; }
    bool holds_only_messages() const { return holds_messages_ && held_reply_count_ == 0; }
    // Lets those replies go. With an error, each becomes that error.
    void release(const Error* failure);
    // Swaps the replies that may be sent into `buffer`, which must be empty.
    void take_output(std::string& buffer);

    // The memory of its unfinished requests and its unsent replies.
    std::size_t bytes_held() const;
    void trim_buffers();
    bool may_be_evicted() const { return may_be_evicted_; }

    bool has_work() const { return has_command_to_run() || has_messages_to_send(); }
    // Whether one of its next commands would have to wait for another process's write.
    bool has_write_to_run();
    // Whether to close the connection once the output has gone.
    bool is_done() const { return is_closing_ && output_.empty(); }
    bool has_sent_all_replies() const { return output_.empty(); }
    bool is_authenticated() const { return is_authenticated_; }
    bool is_paused() const { return is_paused_; }
    // Whether to close it at once.
    bool is_killed() const { return is_killed_; }

    // The blocking command that it is waiting in, or null.
    const std::shared_ptr<persistence::Waiter>& waiter() const { return waiter_; }
    // Takes its answer, if that has been served, and the client's messages.
    void take_news();
    void time_out();

private:
    enum class ReplyMode : std::uint8_t { on, off, skip_next };
    enum class Unblock : std::uint8_t { no, as_timeout, with_error };

    bool has_room_for_output() const;
    bool has_command_to_run() const;
    bool has_turn() const { return has_command_to_run() && last_active_ < turn_ends_; }
    bool must_run_alone() const;
    void write(FunctionRef<void(persistence::Batch&)> work, persistence::WriteOptions options);
    const engine::Command* peek();
    bool run_together();
    void run_alone();
    void run_resolved(const engine::Command& command, Words words);
    void run_beside_script(const engine::Command& command, Words words);
    void finish_waiting();
    void end_reply(std::size_t start);
    void close_if_input_is_over();
    bool serve_others(const engine::Call& script) override;

    // In client_commands.cpp.
    void run(engine::Call& call) override;
    void hello(engine::Call& call);
    void auth(engine::Call& call);
    void authenticate(Bytes user, Bytes password);
    void set_attribute(engine::Call& call);
    void set_reply_mode(engine::Call& call);
    void reset();

    // In client_control.cpp.
    void list(engine::Call& call) const;
    void kill(engine::Call& call);
    void unblock(engine::Call& call) const;
    void pause(engine::Call& call) const;
    bool must_wait_for_pause();
    Bytes type() const { return is_subscribed() ? "pubsub" : "normal"; }
    std::string describe() const;

    // In client_messages.cpp.
    bool is_subscribed() const { return subscriber_.has_value(); }
    bool is_monitor() const { return server_.monitors.contains(id_); }
    std::size_t subscription_count(engine::ChannelKind kind) const;
    void change_subscriptions(engine::Call& call);
    void confirm(Bytes action, engine::ChannelKind kind, std::optional<Bytes> name);
    bool answer_as_subscriber(const engine::Command& command, Words words);
    bool has_messages_to_send() const;
    void send_messages();
    void send_published(std::size_t bytes);
    void show_to_monitors(const engine::Call& call) const;
    void cut_off(Bytes reason);

    // In server_commands.cpp.
    std::string info(Bytes section) const override;
    void reset_statistics() override;
    Time begin_command(const engine::Call& call) override;
    void end_command(const engine::Call& call, Time start, bool has_failed) override;
    void log(Bytes text) override;
    void slow_log(engine::Call& call) const;
    void shut_down(engine::Call& call);

    ServerState& server_;
    std::uint64_t id_;
    Addresses addresses_;
    std::string name_;
    std::string library_name_;
    std::string library_version_;
    std::function<void()> wake_;
    Time connected_ = Clock::now();
    Time last_active_ = connected_;
    const engine::Command* last_command_ = nullptr;
    engine::Session session_;
    bool is_authenticated_;
    bool may_be_evicted_ = true;

    RequestReader requests_;
    Time turn_ends_;
    // The next command is timed from the end of the last, which spares a reading of the clock.
    bool follows_directly_ = false;
    // After a batch has failed, its commands run one by one, so that only the right ones fail.
    std::size_t commands_to_run_alone_ = 0;
    bool is_paused_ = false;
    std::shared_ptr<persistence::Waiter> waiter_;
    Unblock unblock_ = Unblock::no;

    std::optional<engine::Subscriber> subscriber_;  // Only while it has subscriptions.
    std::vector<engine::Delivery> deliveries_;
    std::string monitor_lines_;

    std::string output_;
    RespWriter reply_{output_};
    ReplyMode reply_mode_ = ReplyMode::on;
    bool is_silent_ = false;  // For the current command.
    std::size_t released_size_ = 0;
    std::size_t held_reply_count_ = 0;
    bool holds_messages_ = false;
    DbIndex released_db_ = 0;  // As far as the client knows.
    std::uint64_t seq_ = 0;

    bool has_input_ended_ = false;
    bool is_closing_ = false;
    bool is_killed_ = false;
};

}  // namespace larder::tools
