#include "tools/common/output.h"

#include <fmt/core.h>
#include <poll.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <system_error>

#include "tools/common/program.h"
#include "tools/common/progress.h"

namespace larder::tools {

void print(Bytes bytes) {
    static const bool shares_terminal = output_is_terminal();
    if (shares_terminal) hide_progress();
    while (!bytes.empty()) {
        const ssize_t written = ::write(STDOUT_FILENO, bytes.data(), bytes.size());
        if (written >= 0) {
            bytes.remove_prefix(static_cast<std::size_t>(written));
        } else if (errno == EPIPE) {
            throw Signalled(SIGPIPE);
        } else if (errno == EAGAIN) {
            pollfd output = {STDOUT_FILENO, POLLOUT, 0};
            ::poll(&output, 1, DeferredSignals::kLongestWaitMs);
        } else if (errno != EINTR) {
            throw std::system_error(errno, std::generic_category(), "cannot write the output");
        }
        if (!bytes.empty()) DeferredSignals::check();
    }
}

bool output_is_terminal() { return ::isatty(STDOUT_FILENO) == 1; }

std::string coloured(Bytes text, Colour colour) {
    const char* no_colour = std::getenv("NO_COLOR");
    if (!output_is_terminal() || (no_colour != nullptr && *no_colour != '\0')) {
        return std::string(text);
    }
    return fmt::format("\x1b[1;3{}m{}\x1b[0m", static_cast<char>(colour), text);
}

std::string human_size(std::uint64_t bytes) {
    if (bytes < 1024) return fmt::format("{} B", bytes);
    constexpr Bytes kPrefixes = "KMGTPE";
    std::size_t unit = 0;
    double size = static_cast<double>(bytes) / 1024;
    while (size >= 1023.95) {
        size /= 1024;
        ++unit;
    }
    return fmt::format("{:.1f} {}iB", size, kPrefixes[unit]);
}

std::string counted(std::size_t count, Bytes noun) {
    return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace larder::tools
