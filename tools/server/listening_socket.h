#pragma once

#include <fmt/core.h>
#include <sys/stat.h>

#include <filesystem>

#include "tools/common/program.h"
#include "tools/server/asio.h"
#include "tools/server/client.h"
#include "tools/server/server.h"

namespace larder::tools {

inline tcp::endpoint tcp_endpoint(const ServerSettings& settings) {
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

// A Unix socket is private to its owner, and its file goes with it.
class ListeningSocket {
public:
    ListeningSocket(asio::io_context& io, const tcp::endpoint& endpoint)
        : acceptor_(io),
          name_(fmt::format("{}:{}", endpoint.address().to_string(), endpoint.port())) {
        listen(endpoint);
    }

    ListeningSocket(asio::io_context& io, const std::string& path) : acceptor_(io), name_(path) {
        if (path.size() >= sizeof(sockaddr_un::sun_path))
            throw UsageError("--unixsocket takes a path of at most 107 bytes");
        const asio::local::stream_protocol::endpoint endpoint(path);
        if (std::filesystem::is_socket(path)) {
            // One that nobody answers on was left by a crash.
            Failure failure;
            asio::local::stream_protocol::socket(io).connect(endpoint, failure);
            if (failure == asio::error::connection_refused) std::filesystem::remove(path);
        } else if (std::filesystem::exists(path)) {
            throw std::runtime_error(
                fmt::format("cannot listen on {}: it exists, and is not a socket", path));
        }
        const mode_t old_mask = ::umask(S_IRWXG | S_IRWXO);
        listen(endpoint);
        ::umask(old_mask);
        is_unix_ = true;
    }

    ~ListeningSocket() {
        if (is_unix_) ::unlink(name_.c_str());
    }

    ListeningSocket(const ListeningSocket&) = delete;
    ListeningSocket& operator=(const ListeningSocket&) = delete;

    asio::basic_socket_acceptor<Protocol>& acceptor() { return acceptor_; }
    const std::string& name() const { return name_; }

    // Sets a new connection up, and returns its addresses.
    Addresses prepare(Protocol::socket& socket) const {
        Failure ignored;
        socket.non_blocking(true, ignored);
        if (is_unix_) return {name_ + ":0", name_ + ":0"};
        socket.set_option(tcp::no_delay(true), ignored);
        socket.set_option(asio::socket_base::keep_alive(true), ignored);
        return {text_of(socket.remote_endpoint(ignored)), text_of(socket.local_endpoint(ignored))};
    }

private:
    static std::string text_of(const Protocol::endpoint& endpoint) {
        tcp::endpoint end;
        std::memcpy(end.data(), endpoint.data(), std::min(endpoint.size(), end.capacity()));
        return fmt::format("{}:{}", end.address().to_string(), end.port());
    }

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

}  // namespace larder::tools
