#include "tests/support/raw_client.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <array>
#include <stdexcept>
#include <utility>

#include "format/redis/resp/typed_line.h"
#include "tools/harness/workload.h"

namespace larder::test {

RawClient::RawClient(const harness::Path& socket)
    : descriptor_(::socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0)) {
    sockaddr_un address = {.sun_family = AF_UNIX};
    socket.string().copy(address.sun_path, sizeof address.sun_path - 1);
    const timeval patience = {.tv_sec = 60};
    ::setsockopt(descriptor_, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    if (::connect(descriptor_, reinterpret_cast<sockaddr*>(&address), sizeof address) != 0)
        throw std::runtime_error("cannot connect to " + socket.string());
}

RawClient::~RawClient() { ::close(descriptor_); }

void RawClient::send(Bytes bytes) const {
    ::send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL);
}

bool RawClient::read_more() {
    std::array<char, 65536> buffer;
    const ssize_t count = ::read(descriptor_, buffer.data(), buffer.size());
    if (count < 0 && errno == EAGAIN) throw std::runtime_error("the server is silent");
    if (count > 0) unread_.append(buffer.data(), count);
    return count > 0;
}

size_t RawClient::end_of_value(size_t start) {
    const auto need = [this](bool is_there) {
        if (!is_there && !read_more()) throw std::runtime_error("the server has hung up");
        return is_there;
    };
    while (!need(unread_.find("\r\n", start) != std::string::npos)) {
    }
    size_t end = unread_.find("\r\n", start) + 2;
    const char kind = unread_[start];
    if (Bytes("$=*~>%").find(kind) == Bytes::npos || unread_[start + 1] == '-') return end;
    const size_t count = std::stoull(unread_.substr(start + 1, 20));
    if (kind == '$' || kind == '=') {
        while (!need(unread_.size() >= end + count + 2)) {
        }
        return end + count + 2;
    }
    for (size_t i = 0; i < (kind == '%' ? 2 * count : count); ++i) end = end_of_value(end);
    return end;
}

std::string RawClient::receive() {
    const size_t end = end_of_value(0);
    std::string value = unread_.substr(0, end);
    unread_.erase(0, end);
    return value;
}

std::string RawClient::ask(const harness::Argv& words) {
    send(harness::as_resp(words));
    return receive();
}

std::string RawClient::ask(const char* line) { return ask(format::split_typed_line(line)); }

std::string RawClient::rest() {
    while (read_more()) {
    }
    return std::exchange(unread_, {});
}

std::string RawClient::exchange(Bytes bytes) {
    send(bytes);
    ::shutdown(descriptor_, SHUT_WR);
    return rest();
}

}  // namespace larder::test
