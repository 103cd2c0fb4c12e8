#include "tools/common/program.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <filesystem>

#include "format/base/text.h"
#include "tools/common/progress.h"

namespace larder::tools {
namespace {

constexpr std::array kStopSignals = {SIGINT, SIGTERM, SIGHUP};

// These become errors from write(), so that a store still closes cleanly.
constexpr std::array kIgnoredSignals = {SIGPIPE, SIGXFSZ};

std::atomic<int> pending_signal = 0;
std::atomic<bool> has_finish_signal = false;

// A signal that the parent had ignored, as nohup does, stays ignored.
void set_handler(int signal_number, void (*handler)(int)) {
    struct sigaction action {};
    ::sigaction(signal_number, nullptr, &action);
    if (action.sa_handler == SIG_IGN) return;
    action.sa_handler = handler;
    action.sa_flags = static_cast<int>(SA_RESETHAND);
    ::sigaction(signal_number, &action, nullptr);
}

void note_signal(int signal_number) { pending_signal = signal_number; }
void note_finish(int /*signal_number*/) { has_finish_signal = true; }

// A closed standard stream would hand its number to the next file opened.
void fill_closed_streams() {
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
        if (::fcntl(stream, F_GETFD) < 0) ::open("/dev/null", O_RDONLY);
    }
}

}  // namespace

int run_program(int failure_status, FunctionRef<int()> work) {
    fill_closed_streams();
    for (const int signal_number : kIgnoredSignals) std::signal(signal_number, SIG_IGN);
    try {
        const int status = work();
        hide_progress();
        return status;
    } catch (const Signalled& signalled) {
        hide_progress();
        std::signal(signalled.number, SIG_DFL);
        std::raise(signalled.number);
        return 128 + signalled.number;
    } catch (const UsageError& error) {
        print_message(error.what());
        return kExitUsage;
    } catch (const std::bad_alloc&) {
        print_message("out of memory");
    } catch (const std::filesystem::filesystem_error& error) {
        print_message(fmt::format("cannot use {}{}{}: {}", error.path1().string(),
                                  error.path2().empty() ? "" : " or ", error.path2().string(),
                                  error.code().message()));
    } catch (const std::exception& error) {
        print_message(error.what());
    }
    return failure_status;
}

void restore_default_signals() {
    for (const int signal_number : kIgnoredSignals) std::signal(signal_number, SIG_DFL);
}

void print_message(Bytes message) {
    const std::string line =
        fmt::format("{}: {}\n", program_invocation_short_name, format::printable(message));
    hide_progress();
    std::fputs(line.c_str(), stderr);
}

DeferredSignals::DeferredSignals(Meaning meaning) {
    for (std::size_t i = 0; i < kStopSignals.size(); ++i) {
        ::sigaction(kStopSignals[i], nullptr, &earlier_.at(i));
        set_handler(kStopSignals[i], meaning == Meaning::abort ? note_signal : note_finish);
    }
}

DeferredSignals::~DeferredSignals() {
    for (std::size_t i = 0; i < kStopSignals.size(); ++i)
        ::sigaction(kStopSignals[i], &earlier_.at(i), nullptr);
}

void DeferredSignals::check() {
    if (const int signal_number = pending_signal) throw Signalled(signal_number);
}

bool DeferredSignals::take_interrupt() {
    int expected = SIGINT;
    if (!pending_signal.compare_exchange_strong(expected, 0)) return false;
    set_handler(SIGINT, note_signal);
    return true;
}

bool DeferredSignals::is_asked_to_finish() { return has_finish_signal; }

}  // namespace larder::tools
