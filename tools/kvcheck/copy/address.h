#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::tools {

// Where a server listens.
struct Address {
    // A Unix socket's path, if there is no port.
    std::string host;
    std::uint16_t port = 0;

    auto operator<=>(const Address&) const = default;

    // As a node of a cluster writes it, such as "10.0.0.7:6379". With no host, it is `usual_host`.
    static std::optional<Address> parse(Bytes host, Bytes port, Bytes usual_host);
    std::string text() const;
};

struct ServerUrl {
    // From redis://[USER[:PASSWORD]@]HOST[:PORT], HOST:PORT or unix://PATH. Throws UsageError,
    // which never repeats the password.
    static ServerUrl parse(const std::string& text);

    Address address;
    std::string user;
    std::optional<std::string> password;
};

// What a node says when another has the key.
struct Redirection {
    // From an error such as "MOVED 3999 10.0.0.7:6379". Nothing if it is any other error.
    static std::optional<Redirection> parse(Bytes error, Bytes usual_host);

    // If not, the slot is still moving, and the other node is to be asked just this once.
    bool is_permanent;
    Address to;
};

}  // namespace larder::tools
