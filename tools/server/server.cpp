#include "tools/server/server.h"

#include <fmt/core.h>
#include <sys/resource.h>
#include <sys/stat.h>

// Boost 1.74's Asio uses std::exchange without including it.
#include <utility>
// The rest.
#include <boost/asio/generic/stream_protocol.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/local/stream_protocol.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/signal_set.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <list>

#include "format/scratch.h"
#include "tools/common/program.h"
#include "tools/common/report_recovery.h"
#include "tools/server/client.h"

namespace larder::tools {
namespace {

namespace asio = boost::asio;
using asio::ip::tcp;
using Protocol = asio::generic::stream_protocol;
using Failure = boost::system::error_code;

// Up to 10,000, always leaving descriptors for the store's own files.
std::size_t make_room_for_clients() {
    constexpr rlim_t kWanted = 10'000;
    constexpr rlim_t kReserved = 32;
    rlimit limit{};
    ::getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = std::max(limit.rlim_cur, std::min(limit.rlim_max, kWanted + kReserved));
    ::setrlimit(RLIMIT_NOFILE, &limit);
    ::getrlimit(RLIMIT_NOFILE, &limit);
    return std::clamp(limit.rlim_cur, kReserved + 1, kWanted + kReserved) - kReserved;
}

tcp::endpoint tcp_endpoint(const ServerSettings& settings) {
    Failure failure;
    const auto address = asio::ip::make_address(
        settings.address == "localhost" ? "127.0.0.1" : settings.address, failure);
    if (failure)
        throw UsageError(fmt::format("--bind takes an IP address, not '{}'", settings.address));
    if (!address.is_loopback() && !settings.password) {
        throw UsageError(
            fmt::format("{} is not loopback, so anyone who can reach it could read and change "
                        "the data; give --password-file too",
                        settings.address));
    }
    return {address, settings.port};
}

// A socket that listens. A Unix one is private to its owner, and its file goes with it.
class Listener {
public:
    Listener(asio::io_context& io, const tcp::endpoint& endpoint)
        : acceptor_(io),
          name_(fmt::format("{}:{}", endpoint.address().to_string(), endpoint.port())) {
        listen(endpoint);
    }

    Listener(asio::io_context& io, const std::string& path) : acceptor_(io), name_(path) {
        if (path.size() >= sizeof(sockaddr_un::sun_path))
            throw UsageError("--unixsocket takes a path of at most 107 bytes");
        const asio::local::stream_protocol::endpoint endpoint(path);
        if (std::filesystem::is_socket(path)) {
            // One that nobody answers on was left by a crash.
            Failure failure;
            asio::local::stream_protocol::socket(io).connect(endpoint, failure);
            if (failure == asio::error::connection_refused) std::filesystem::remove(path);
        }
        const mode_t old_mask = ::umask(S_IRWXG | S_IRWXO);
        listen(endpoint);
        ::umask(old_mask);
        is_unix_ = true;
    }

    ~Listener() {
        if (is_unix_) ::unlink(name_.c_str());
    }

    Listener(const Listener&) = delete;
    Listener& operator=(const Listener&) = delete;

    asio::basic_socket_acceptor<Protocol>& acceptor() { return acceptor_; }
    const std::string& name() const { return name_; }

    // Sets a new connection up, and returns its address.
    std::string prepare(Protocol::socket& socket) const {
        Failure ignored;
        socket.non_blocking(true, ignored);
        if (is_unix_) return name_ + ":0";
        socket.set_option(tcp::no_delay(true), ignored);
        socket.set_option(asio::socket_base::keep_alive(true), ignored);
        const Protocol::endpoint remote = socket.remote_endpoint(ignored);
        tcp::endpoint peer;
        std::memcpy(peer.data(), remote.data(), std::min(remote.size(), peer.capacity()));
        return fmt::format("{}:{}", peer.address().to_string(), peer.port());
    }

private:
    void listen(const Protocol::endpoint& endpoint) {
        try {
            acceptor_.open(endpoint.protocol());
            acceptor_.set_option(asio::socket_base::reuse_address(true));
            acceptor_.bind(endpoint);
            acceptor_.listen();
        } catch (const boost::system::system_error& error) {
            throw std::runtime_error(
                fmt::format("cannot listen on {}: {}", name_, error.code().message()));
        }
    }

    asio::basic_socket_acceptor<Protocol> acceptor_;
    std::string name_;
    bool is_unix_ = false;
};

class Peer;

// Gathers the peers that have run commands in this turn of the event loop, so that one sync serves
// them all.
class Committer {
public:
    Committer(asio::io_context& io, persistence::Store& store) : io_(io), store_(store) {}

    void add(std::shared_ptr<Peer> peer) {
        if (waiting_.empty()) asio::post(io_, [this] { release_all(); });
        waiting_.push_back(std::move(peer));
    }

    void release_all();

private:
    asio::io_context& io_;
    persistence::Store& store_;
    std::vector<std::shared_ptr<Peer>> waiting_;
};

// One connection: moves bytes between its socket and its Client.
class Peer : public std::enable_shared_from_this<Peer> {
public:
    Peer(Protocol::socket socket, Committer& committer)
        : socket_(std::move(socket)), timer_(socket_.get_executor()), committer_(committer) {}

    void start(ServerState& server, std::string address) {
        client_.emplace(server, std::move(address),
                        [weak = weak_from_this(), executor = socket_.get_executor()] {
                            asio::post(executor, [weak] {
                                if (const auto self = weak.lock()) self->work();
                            });
                        });
        read();
    }

    std::uint64_t seq() const { return client_ ? client_->seq() : 0; }

    void release(const Error* failure) {
        is_awaiting_release_ = false;
        if (!client_) return;
        client_->release(failure);
        write();
    }

    bool is_unauthenticated() const { return client_ && !client_->is_authenticated(); }

    // On stopping: an item that has been popped for this client must still reach it.
    void answer_if_served() {
        if (client_ && client_->finish_waiting()) await_release();
    }

    void close() {
        Failure ignored;
        socket_.close(ignored);
        timer_.cancel();
        client_.reset();
    }

private:
    // It reads even while its client cannot run, since a client may send a whole pipeline before
    // it reads any reply, and since only a read shows that it has gone.
    void read() {
        socket_.async_read_some(asio::buffer(input_),
                                [self = shared_from_this()](Failure failure, std::size_t size) {
                                    if (!self->client_) return;
                                    if (failure && failure != asio::error::eof)
                                        return self->close();
                                    if (failure) self->client_->end_input();
                                    self->work({self->input_.data(), size});
                                    if (!failure && self->client_) self->read();
                                });
    }

    void work(Bytes received = {}) {
        if (!client_) return;
        if (client_->is_killed()) return close();
        try {
            client_->receive(received);
            client_->work();
        } catch (const std::bad_alloc&) {
            return close();
        }
        watch_timeout();
        await_release();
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
            if (failure || !self->client_ || self->client_->waiter() != waiter) return;
            self->client_->time_out();
            self->work();
        });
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
                              if (error || !self->client_) return self->close();
                              clear_scratch(self->output_);
                              self->write();
                          });
    }

    // All that could be sent has been.
    void go_on() {
        clear_scratch(output_);
        if (client_->is_done()) return close();
        if (client_->has_work())
            asio::post(socket_.get_executor(), [self = shared_from_this()] { self->work(); });
    }

    Protocol::socket socket_;
    asio::steady_timer timer_;
    Committer& committer_;
    std::optional<Client> client_;
    std::shared_ptr<persistence::Waiter> timed_waiter_;
    std::array<char, 16 << 10> input_{};
    std::string output_;  // Not empty while a write is under way.
    bool is_awaiting_release_ = false;
};

void Committer::release_all() {
    for (const std::shared_ptr<Peer>& peer : std::exchange(waiting_, {})) {
        try {
            store_.make_safe(peer->seq());  // The first call syncs for all.
            peer->release(nullptr);
        } catch (const Error& failure) {
            peer->release(&failure);
        }
    }
    // Ending lets whatever watches over the server start it again.
    if (!store_.is_usable()) throw persistence::out_of_memory();
}

class Server {
public:
    Server(asio::io_context& io, ServerState state)
        : state_(std::move(state)), committer_(io, state_.store) {}

    ~Server() {
        for (const std::weak_ptr<Peer>& weak : peers_) {
            if (const auto peer = weak.lock()) peer->close();
        }
    }

    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;

    void accept_on(Listener& listener) {
        listener.acceptor().async_accept(
            [this, &listener](Failure failure, Protocol::socket socket) {
                if (!failure) {
                    admit(std::move(socket), listener);
                    return accept_on(listener);
                }
                // Out of descriptors or memory. Trying again at once would only spin.
                const auto pause = std::make_shared<asio::steady_timer>(
                    listener.acceptor().get_executor(), std::chrono::milliseconds(100));
                pause->async_wait(
                    [this, &listener, pause](Failure /*failure*/) { accept_on(listener); });
            });
    }

    void send_last_replies() {
        for (const std::weak_ptr<Peer>& weak : peers_) {
            if (const auto peer = weak.lock()) peer->answer_if_served();
        }
        committer_.release_all();
    }

private:
    // Those without the password must not be able to keep out those with it.
    bool drop_oldest_stranger() {
        for (const std::weak_ptr<Peer>& weak : peers_) {
            const std::shared_ptr<Peer> peer = weak.lock();
            if (!peer || !peer->is_unauthenticated()) continue;
            peer->close();
            return true;
        }
        return false;
    }

    void admit(Protocol::socket socket, const Listener& listener) {
        std::string address = listener.prepare(socket);
        if (state_.clients.size() >= state_.max_clients && !drop_oldest_stranger()) {
            Failure ignored;
            socket.write_some(asio::buffer(Bytes("-ERR max number of clients reached\r\n")),
                              ignored);
            return;
        }
        if (peers_.size() > 2 * state_.clients.size())
            std::erase_if(peers_, [](const auto& weak) { return weak.expired(); });
        const std::shared_ptr<Peer> peer(new Peer(std::move(socket), committer_));
        peers_.push_back(peer);
        peer->start(state_, std::move(address));
    }

    ServerState state_;
    Committer committer_;
    std::vector<std::weak_ptr<Peer>> peers_;
};

}  // namespace

void serve(const ServerSettings& settings) {
    asio::io_context io(1);
    // Listening comes first, so that a wrong address leaves no new store behind.
    std::list<Listener> listeners;
    if (settings.port != 0) listeners.emplace_back(io, tcp_endpoint(settings));
    if (!settings.unix_socket.empty()) listeners.emplace_back(io, settings.unix_socket);
    if (listeners.empty()) throw UsageError("with --port 0, give --unixsocket");
    asio::signal_set signals(io, SIGTERM, SIGINT);
    signals.async_wait([&](Failure /*failure*/, int /*number*/) { io.stop(); });

    const std::size_t max_clients = make_room_for_clients();
    persistence::Store store(persistence::system_env(), settings.directory, settings.options);
    report_recovery(store, false);
    {
        Server server(io, {store, settings.password, settings.port, max_clients});
        for (Listener& listener : listeners) {
            server.accept_on(listener);
            print_message(fmt::format("serving {} on {}", settings.directory, listener.name()));
        }
        io.run();
        server.send_last_replies();
    }
    listeners.clear();
    store.close();
}

}  // namespace larder::tools
