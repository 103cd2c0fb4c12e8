// What all of the programs do alike: messages, signals and the way out.
#pragma once

#include <array>
#include <csignal>
#include <cstdint>
#include <stdexcept>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::tools {

inline constexpr int kExitUsage = 2;

// A wrong flag, argument or path. The program exits with kExitUsage.
class UsageError : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

// Unwinds the program, which then ends as that signal would have ended it.
struct Signalled : std::exception {
    explicit Signalled(int signal_number) : number(signal_number) {}

    int number;
};

// Runs a program's main work. Any other exception is reported, and gives `failure_status`.
int run_program(int failure_status, FunctionRef<int()> work);

// For a child that is about to become another program, which would inherit what run_program()
// ignores.
void restore_default_signals();

// "program: message" on standard error, made safe for a terminal.
void print_message(Bytes message);

// While this lives, SIGINT, SIGTERM and SIGHUP only leave a note, so that the program can stop at a
// good place. The same signal a second time ends it at once. Several may live at a time.
class DeferredSignals {
public:
    enum class Meaning : std::uint8_t {
        abort,
        finish,  // The signal is the normal way to end the work, so check() ignores it.
    };

    // A signal may come just before a wait begins, or to another thread, and so not interrupt it.
    // No wait may therefore go for longer than this without a check().
    static constexpr int kLongestWaitMs = 100;

    explicit DeferredSignals(Meaning meaning = Meaning::abort);
    ~DeferredSignals();
    DeferredSignals(const DeferredSignals&) = delete;
    DeferredSignals& operator=(const DeferredSignals&) = delete;

    // Throws Signalled if one has come.
    static void check();
    // Forgets a SIGINT, and says whether there was one.
    static bool take_interrupt();
    // For Meaning::finish.
    static bool is_asked_to_finish();

private:
    std::array<struct sigaction, 3> earlier_{};
};

}  // namespace larder::tools
