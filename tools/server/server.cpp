#include "tools/server/server.h"

#include <fmt/core.h>
#include <malloc.h>
#include <sys/resource.h>

#include <list>

#include "persistence/store/reply_builder.h"
#include "tools/common/program.h"
#include "tools/server/listening_socket.h"
#include "tools/server/peer.h"

namespace larder::tools {
namespace {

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

// As a client's CONFIG SET would.
void configure(persistence::Store& store, const ServerSettings& settings) {
    if (!settings.runs_scripts) store.turn_off_scripts();
    for (const auto& [name, value] : settings.parameters) {
        engine::Session session;
        persistence::ReplyBuilder reply;
        store.execute(session, std::array<Bytes, 4>{"CONFIG", "SET", name, value}, reply);
        reply.take();
    }
}

class Server final : private EventLoop {
public:
    Server(asio::io_context& io, persistence::Store& store, const ServerSettings& settings,
           std::size_t max_clients)
        : io_(io),
          state_{store, *this, settings.password, settings.port, max_clients},
          committer_(io, state_),
          budget_(settings.max_client_buffers) {}

    ~Server() override {
        for (const std::weak_ptr<Peer>& weak : peers_) {
            if (const auto peer = weak.lock()) peer->close_now();
        }
    }

    Server(const Server&) = delete;
    Server& operator=(const Server&) = delete;

    void accept_on(ListeningSocket& listener) {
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
            if (const auto peer = weak.lock()) peer->give_last_answers();
        }
        while (committer_.release_some()) {
        }
    }

private:
    bool poll() override {
        // A client that keeps sending must not keep the script from its limits.
        const Clock::time_point end = Clock::now() + std::chrono::milliseconds(2);
        while (io_.poll_one() > 0 && Clock::now() < end) {
        }
        return !io_.stopped();
    }

    void wake_all_at(Clock::time_point time) override {
        alarm_.expires_at(time);
        alarm_.async_wait([this](Failure failure) {
            if (failure) return;
            for (const auto& [id, client] : state_.clients) client->wake();
        });
    }

    void stop() override { io_.stop(); }
    void report(Bytes message) override { print_message(message); }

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

    void admit(Protocol::socket socket, const ListeningSocket& listener) {
        Addresses addresses = listener.prepare(socket);
        if (state_.clients.size() >= state_.max_clients && !drop_oldest_stranger()) {
            Failure ignored;
            socket.write_some(asio::buffer(Bytes("-ERR max number of clients reached\r\n")),
                              ignored);
            return;
        }
        if (peers_.size() > 2 * state_.clients.size())
            std::erase_if(peers_, [](const auto& weak) { return weak.expired(); });
        const std::shared_ptr<Peer> peer(new Peer(std::move(socket), state_, committer_, budget_));
        peers_.push_back(peer);
        peer->start(io_, std::move(addresses));
    }

    asio::io_context& io_;
    asio::steady_timer alarm_{io_};
    ServerState state_;
    Committer committer_;
    BufferBudget budget_;
    std::vector<std::weak_ptr<Peer>> peers_;
};

}  // namespace

void serve(const ServerSettings& settings) {
    // Told that it has one thread, it would miscount its work when a handler calls poll().
    asio::io_context io;
    // Listening comes first, so that a wrong address leaves no new store behind.
    std::list<ListeningSocket> listeners;
    if (settings.port != 0) listeners.emplace_back(io, tcp_endpoint(settings));
    if (!settings.unix_socket.empty()) listeners.emplace_back(io, settings.unix_socket);
    if (listeners.empty()) throw UsageError("with --port 0, give --unixsocket");
    asio::signal_set signals(io, SIGTERM, SIGINT);
    signals.async_wait([&](Failure /*failure*/, int /*number*/) { io.stop(); });

    // So that all of the buffers of loading can be given back below, whichever thread used them.
    ::mallopt(M_ARENA_MAX, 1);
    const std::size_t max_clients = make_room_for_clients();
    OpenStore opened(settings.store);
    persistence::Store& store = opened.store();
    configure(store, settings);
    opened.report_clock();
    ::malloc_trim(0);  // The buffers that loading used.
    {
        Server server(io, store, settings, max_clients);
        for (ListeningSocket& listener : listeners) {
            server.accept_on(listener);
            print_message(fmt::format("serving {} on {}", settings.store.path, listener.name()));
        }
        io.run();
        server.send_last_replies();
    }
    listeners.clear();
    store.close();
}

}  // namespace larder::tools
