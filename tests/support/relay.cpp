#include "tests/support/relay.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace larder::test {
namespace {

int unix_socket(const harness::Path& path, int (*attach)(int, const sockaddr*, socklen_t)) {
    sockaddr_un address = {AF_UNIX, {}};
    path.string().copy(address.sun_path, sizeof address.sun_path - 1);
    const int descriptor = ::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (attach(descriptor, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0)
        throw std::runtime_error("cannot use the socket " + path.string());
    return descriptor;
}

void pass_on(int from, int to, const std::function<void(std::string_view)>& look_at) {
    std::string buffer(1 << 20, '\0');
    for (ssize_t size = 0; (size = ::recv(from, buffer.data(), buffer.size(), 0)) > 0;) {
        look_at({buffer.data(), static_cast<size_t>(size)});
        ::send(to, buffer.data(), static_cast<size_t>(size), MSG_NOSIGNAL);
    }
    ::shutdown(to, SHUT_RDWR);
}

}  // namespace

Relay::Relay(const harness::Path& server, harness::Argv commands, std::function<void()> act)
    : listener_(unix_socket(socket_, ::bind)) {
    ::listen(listener_, 1);
    thread_ =
        std::thread([this, server, commands = std::move(commands), act = std::move(act)]() mutable {
            const int client = ::accept4(listener_, nullptr, nullptr, SOCK_CLOEXEC);
            const int upstream = unix_socket(server, ::connect);
            std::thread replies([&] { pass_on(upstream, client, [](std::string_view) {}); });
            pass_on(client, upstream, [&](std::string_view bytes) {
                const auto is_here = [&](const std::string& name) {
                    return bytes.find("\r\n" + name + "\r\n") != std::string_view::npos;
                };
                if (act && std::ranges::any_of(commands, is_here)) std::exchange(act, nullptr)();
            });
            replies.join();
            ::close(client);
            ::close(upstream);
        });
}

Relay::~Relay() {
    ::shutdown(listener_, SHUT_RDWR);
    thread_.join();
    ::close(listener_);
}

}  // namespace larder::test
