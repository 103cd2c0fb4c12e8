#include "bindings/python/native/local_connection.h"

#include <fmt/core.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include <thread>

#include "persistence/system/system_error.h"

namespace larder::python {

using tools::Clock;
using namespace std::chrono_literals;

struct LocalConnection::Doorbell {
    Doorbell() {
        if (descriptor < 0) throw persistence::system_error("make", "an eventfd", errno);
    }
    ~Doorbell() { ::close(descriptor); }
    Doorbell(const Doorbell&) = delete;
    Doorbell& operator=(const Doorbell&) = delete;

    void ring() {
        if (!has_rung.exchange(true)) ::eventfd_write(descriptor, 1);
    }

    // Call before looking for news. If a ring is still on its way, it stays for the next time.
    void reset() {
        eventfd_t count = 0;
        if (has_rung && ::eventfd_read(descriptor, &count) == 0) has_rung = false;
    }

    const int descriptor = ::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    std::atomic<bool> has_rung = false;
};

LocalConnection::LocalConnection(LocalServer& server)
    : server_(server), doorbell_(std::make_shared<Doorbell>()) {
    store_.check_not_in_write();
    store_.check_usable();
    const std::lock_guard lock(server_);
    // Libraries tell clients apart by their addresses.
    const std::string address = fmt::format("process-{}:", ::getpid());
    client_.emplace(server_.state(),
                    tools::Addresses{address + std::to_string(server_.state().last_client_id + 1),
                                     address + "0"},
                    [doorbell = doorbell_] { doorbell->ring(); });
}

LocalConnection::~LocalConnection() { close(); }

int LocalConnection::descriptor() const { return doorbell_->descriptor; }

bool LocalConnection::is_idle() {
    store_.check_not_in_write();
    const std::scoped_lock own(mutex_);
    has_listener_ = false;
    if (doorbell_->has_rung || !store_.is_usable()) {
        doorbell_->reset();
        work();
    }
    return client_ && output_.empty();
}

void LocalConnection::add_input(Bytes bytes) {
    // Whoever has the server's lock may be waiting for this thread's transaction.
    store_.check_not_in_write();
    const std::scoped_lock own(mutex_);
    const std::lock_guard lock(server_);
    if (client_) client_->receive(bytes);
}

bool LocalConnection::has_write_to_run() {
    const std::scoped_lock own(mutex_);
    const std::lock_guard lock(server_);
    return client_ && client_->has_write_to_run();
}

void LocalConnection::run_input() {
    const std::scoped_lock own(mutex_);
    work();
    if (has_listener_) doorbell_->ring();
}

void LocalConnection::stop_listening() {
    const std::scoped_lock own(mutex_);
    has_listener_ = false;
}

std::variant<std::string, LocalConnection::Wait> LocalConnection::receive() {
    store_.check_not_in_write();
    const std::scoped_lock own(mutex_);
    doorbell_->reset();
    if (output_.empty()) work();
    if (!output_.empty() || !client_) {
        has_listener_ = false;
        return std::exchange(output_, {});
    }
    has_listener_ = true;
    return next_work_ ? Wait{*next_work_ - Clock::now()} : Wait{};
}

std::optional<std::string> LocalConnection::receive_at_once() {
    const std::unique_lock own(mutex_, std::try_to_lock);
    if (!own || output_.empty()) return std::nullopt;
    has_listener_ = false;
    return std::exchange(output_, {});
}

void LocalConnection::abandon() {
    const std::lock_guard lock(waiter_mutex_);
    is_abandoned_ = true;
    if (waiter_) waiter_->abandon();
}

void LocalConnection::set_waiter(std::shared_ptr<persistence::Waiter> waiter) {
    const std::lock_guard lock(waiter_mutex_);
    waiter_ = std::move(waiter);
    if (waiter_ && is_abandoned_) waiter_->abandon();
}

void LocalConnection::close() {
    const std::scoped_lock own(mutex_);
    std::unique_lock lock(server_);
    end_client(lock);
    output_.clear();
    doorbell_->ring();
}

void LocalConnection::work() {
    constexpr std::size_t kMostOutput = 1 << 20;
    std::unique_lock lock(server_);
    if (!client_) return;
    tools::ServerState& state = server_.state();
    try {
        for (bool has_work = true; has_work && output_.size() < kMostOutput;) {
            if (client_->is_killed() || server_.is_stopped() || is_abandoned_) break;
            if (waiter_deadline_ && waiter_deadline_ <= Clock::now() && !state.slow_script)
                client_->time_out();
            client_->work();
            if (client_->is_killed()) break;
            note_deadlines();
            release(lock);
            has_work = client_->has_work();
        }
    } catch (const std::exception&) {
        // Memory has run out, perhaps in the middle of a reply.
        end_client(lock);
        throw;
    }
    if (client_->is_killed() || client_->is_done() || server_.is_stopped() || !store_.is_usable())
        end_client(lock);
    lock.unlock();
    if (server_.is_stopped()) store_.close();
}

// Threads that wait for the disk together share a sync.
void LocalConnection::release(std::unique_lock<LocalServer>& server_lock) {
    std::optional<Error> failure;
    if (const std::uint64_t seq = client_->seq(); !store_.is_safe(seq)) {
        server_lock.unlock();
        try {
            store_.wait_until_safe(seq);
        } catch (const Error& error) {
            failure = error;
        }
        server_lock.lock();
    }
    client_->release(failure ? &*failure : nullptr);
    std::string replies;
    client_->take_output(output_.empty() ? output_ : replies);
    output_ += replies;
}

void LocalConnection::note_deadlines() {
    if (const auto& waiter = client_->waiter(); waiter != waiter_) {
        set_waiter(waiter);
        waiter_deadline_.reset();
        constexpr std::chrono::milliseconds kCentury = std::chrono::years(100);
        if (waiter && waiter->timeout())
            waiter_deadline_ = Clock::now() + std::min(*waiter->timeout(), kCentury);
    }
    const tools::ServerState& state = server_.state();
    next_work_ = waiter_deadline_;
    if (client_->is_paused()) next_work_ = state.pause.value().until;
    if (state.slow_script) next_work_ = Clock::now() + 10ms;
}

void LocalConnection::end_client(std::unique_lock<LocalServer>& server_lock) {
    if (!server_lock.owns_lock()) server_lock.lock();
    while (client_ && server_.state().slow_script) {
        abandon();
        server_lock.unlock();
        std::this_thread::sleep_for(1ms);
        server_lock.lock();
    }
    client_.reset();
    set_waiter(nullptr);
}

}  // namespace larder::python
