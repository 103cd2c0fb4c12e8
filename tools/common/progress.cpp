#include "tools/common/progress.h"

#include <fmt/core.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>

#include "format/base/text.h"
#include "tools/common/output.h"

namespace larder::tools {
namespace {

using Clock = std::chrono::steady_clock;
using namespace std::chrono_literals;

constexpr std::size_t kBarWidth = 24;

std::atomic<bool> is_shown = false;
std::string current_stage;

bool can_draw() {
    const char* terminal = std::getenv("TERM");
    return ::isatty(STDERR_FILENO) == 1 && (terminal == nullptr || Bytes(terminal) != "dumb");
}

std::size_t terminal_width() {
    winsize size{};
    return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string gauge(std::uint64_t done, std::optional<std::uint64_t> total) {
    if (!total || *total == 0) return human_size(done);
    const std::uint64_t percent = std::min(done, *total) * 100 / *total;
    return fmt::format("[{:<{}}] {:>3}%", std::string(percent * kBarWidth / 100, '#'), kBarWidth,
                       percent);
}

}  // namespace

void show_progress(Bytes label, std::uint64_t done, std::optional<std::uint64_t> total) {
    static const bool is_wanted = can_draw();
    static Clock::time_point next_drawing = Clock::now() + 300ms;
    if (!is_wanted || Clock::now() < next_drawing) return;
    next_drawing = Clock::now() + 100ms;
    // A line that wraps could not be drawn over.
    const std::string line =
        fmt::format("{} {}{}", gauge(done, total), current_stage, format::quoted_if_needed(label))
            .substr(0, terminal_width() - 1);
    std::fputs(fmt::format("\r{}\x1b[K", line).c_str(), stderr);
    is_shown = true;
}

void set_progress_stage(Bytes stage) {
    current_stage = stage.empty() ? "" : fmt::format("{} ", stage);
}

void hide_progress() {
    if (is_shown.exchange(false)) std::fputs("\r\x1b[K", stderr);
}

}  // namespace larder::tools
