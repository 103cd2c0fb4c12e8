#pragma once

#include <fmt/core.h>

#include <atomic>
#include <memory>

#include "format/base/scratch.h"
#include "tools/common/program.h"
#include "tools/server/asio.h"
#include "tools/server/buffer_budget.h"
#include "tools/server/client.h"
#include "tools/server/committer.h"

namespace larder::tools {

// One connection: moves bytes between its socket and its Client.
class Peer final : public std::enable_shared_from_this<Peer>, public BufferBudget::Holder {
public:
    Peer(Protocol::socket socket, ServerState& server, Committer& committer, BufferBudget& budget)
        : socket_(std::move(socket)),
          timer_(socket_.get_executor()),
          server_(server),
          committer_(committer),
          budget_(budget) {}
    ~Peer() override {
        if (client_) budget_.remove(*this);
    }
    Peer(const Peer&) = delete;
    Peer& operator=(const Peer&) = delete;

    void start(asio::io_context& io, Addresses addresses) {
        // Another thread may call it, which must not come to own this peer.
        const auto wake = [weak = weak_from_this(), &io, &committer = committer_,
                           is_posted = std::make_shared<std::atomic<bool>>()] {
            if (is_posted->exchange(true)) return;
            try {
                asio::post(io, [weak, is_posted] {
                    *is_posted = false;
                    if (const auto self = weak.lock()) self->work();
                });
            } catch (const std::bad_alloc&) {
                committer.stop_for_lack_of_memory();
            }
        };
        client_.emplace(server_, std::move(addresses), wake);
        read();
    }

    // If so, it is in the middle of a command, and nothing may touch its client.
    bool runs_slow_script() const {
        return server_.slow_script && client_ && server_.slow_script->client == &*client_;
    }

    std::uint64_t seq() const { return client_ ? client_->seq() : 0; }

    bool holds_only_messages() const { return client_ && client_->holds_only_messages(); }

    void release(const Error* failure) {
        is_awaiting_release_ = false;
        if (!client_) return;
        client_->release(failure);
        write();
    }

    bool is_unauthenticated() const { return client_ && !client_->is_authenticated(); }

    // On stopping: an item that has been popped for this client must still reach it, even if that
    // was put off for a script.
    void give_last_answers() {
        if (!client_) return;
        client_->take_news();
        committer_.add(shared_from_this());
    }

    // Not while a slow script runs.
    void close_now() {
        hang_up();
        client_.reset();
    }

    void close() {
        if (!server_.slow_script) return close_now();
        hang_up();
        if (client_ && client_->waiter()) client_->waiter()->abandon();
        committer_.put_off([self = shared_from_this()] { self->close(); });
    }

private:
    void hang_up() {
        Failure ignored;
        socket_.close(ignored);
        timer_.cancel(ignored);
        if (client_) budget_.remove(*this);
    }

    std::size_t bytes_held() const { return client_->bytes_held() + bytes_held_by(output_); }

    // It may close this connection.
    void report_buffers() {
        if (!client_ || server_.slow_script) return;
        if (!client_->may_be_evicted()) return budget_.remove(*this);
        budget_.update(*this, bytes_held());
    }

    std::size_t trim_buffers() override {
        client_->trim_buffers();
        if (output_.empty()) trim_scratch(output_);
        return bytes_held();
    }

    void evict(std::size_t limit) override {
        const std::string reason = fmt::format(
            "the clients' buffers have passed the limit of {} bytes (--max-client-buffers)", limit);
        print_message("disconnected the client that held the most, since " + reason);
        Failure ignored;
        // It must not pass for the answer to an earlier command, or land inside one.
        if (output_.empty() && client_->has_sent_all_replies())
            socket_.write_some(asio::buffer("-ERR disconnected, since " + reason + "\r\n"),
                               ignored);
        close();
    }

    // It reads even while its client cannot run, since a client may send a whole pipeline before
    // it reads any reply, and since only a read shows that it has gone.
    void read() {
        socket_.async_read_some(asio::buffer(input_),
                                [self = shared_from_this()](Failure failure, std::size_t size) {
                                    self->on_read(failure, size);
                                });
    }

    void on_read(Failure failure, std::size_t size) {
        if (runs_slow_script())
            return committer_.put_off(
                [=, self = shared_from_this()] { self->on_read(failure, size); });
        if (!client_) return;
        if (failure && failure != asio::error::eof) return close();
        if (failure) client_->end_input();
        work({input_.data(), size});
        if (!failure && client_) read();
    }

    void work(Bytes received = {}) {
        if (!client_) return;
        if (server_.slow_script) work_again_later();
        if (runs_slow_script()) return;
        try {
            if (!client_->is_killed()) {
                client_->receive(received);
                client_->work();
            }
        } catch (const std::bad_alloc&) {
            close();
            await_release();  // That notices if the store has been retired.
        } catch (const engine::ReplyTooLarge&) {
            close();
        }
        if (!server_.slow_script) committer_.resume();
        if (!client_) return;
        if (client_->is_killed()) return close();
        watch_timeout();
        await_release();
        report_buffers();
    }

    void work_again_later() {
        if (std::exchange(has_work_put_off_, true)) return;
        committer_.put_off([self = shared_from_this()] {
            self->has_work_put_off_ = false;
            self->work();
        });
    }

    void await_release() {
        if (!std::exchange(is_awaiting_release_, true)) committer_.add(shared_from_this());
    }

    void watch_timeout() {
        const std::shared_ptr<persistence::Waiter>& waiter = client_->waiter();
        if (waiter == timed_waiter_) return;
        timed_waiter_ = waiter;
        timer_.cancel();
        if (!waiter || !waiter->timeout()) return;
        timer_.expires_after(*waiter->timeout());
        timer_.async_wait([self = shared_from_this(), waiter](Failure failure) {
            if (!failure) self->time_out(waiter);
        });
    }

    void time_out(const std::shared_ptr<persistence::Waiter>& waiter) {
        if (server_.slow_script)
            return committer_.put_off(
                [self = shared_from_this(), waiter] { self->time_out(waiter); });
        if (!client_ || client_->waiter() != waiter) return;
        client_->time_out();
        work();
    }

    void write() {
        if (!output_.empty()) return;
        client_->take_output(output_);
        Failure failure;
        const std::size_t sent =
            output_.empty() ? 0 : socket_.write_some(asio::buffer(output_), failure);
        if (sent == output_.size()) return go_on();
        asio::async_write(socket_, asio::buffer(output_) + sent,
                          [self = shared_from_this()](Failure error, std::size_t /*size*/) {
                              self->on_written(error);
                          });
    }

    void on_written(Failure failure) {
        if (runs_slow_script())
            return committer_.put_off(
                [failure, self = shared_from_this()] { self->on_written(failure); });
        if (failure || !client_) return close();
        clear_scratch(output_);
        write();
    }

    // All that could be sent has been.
    void go_on() {
        clear_scratch(output_);
        if (client_->is_done()) return close();
        if (client_->has_work())
            asio::post(socket_.get_executor(), [self = shared_from_this()] { self->work(); });
        report_buffers();
    }

    Protocol::socket socket_;
    asio::steady_timer timer_;
    ServerState& server_;
    Committer& committer_;
    BufferBudget& budget_;
    std::optional<Client> client_;
    std::shared_ptr<persistence::Waiter> timed_waiter_;
    std::array<char, 16 << 10> input_{};
    std::string output_;  // Not empty while a write is under way.
    bool is_awaiting_release_ = false;
    bool has_work_put_off_ = false;
};

}  // namespace larder::tools
