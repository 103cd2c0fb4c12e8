#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include "tools/sources/store_opener.h"

namespace larder::tools {

struct ServerSettings {
    StoreRequest store;
    std::string address = "127.0.0.1";
    std::uint16_t port = 6379;  // 0 for no TCP.
    std::string unix_socket;
    std::optional<std::string> password;
    std::size_t max_client_buffers = std::size_t{1} << 30;
    bool runs_scripts = true;
    // For CONFIG SET.
    std::map<std::string, std::string> parameters;
};

// Serves the store on one thread until SIGTERM, SIGINT or SHUTDOWN, then closes it.
void serve(const ServerSettings& settings);

}  // namespace larder::tools
