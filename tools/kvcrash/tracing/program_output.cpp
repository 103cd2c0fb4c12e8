#include "tools/kvcrash/tracing/program_output.h"

#include <poll.h>
#include <unistd.h>

#include <array>

#include "format/base/signal_mask.h"
#include "tools/common/output.h"

namespace larder::crash {
namespace {

void pass_on(Bytes bytes) {
    try {
        tools::print(bytes);
    } catch (const std::exception&) {
        // The program must not be held up, and the report will meet the same error.
    }
}

}  // namespace

void ProgramOutput::start() {
    if (thread_.joinable()) return;
    const SignalMask mask = SignalMask::for_new_thread();
    thread_ = std::jthread([this] { drain(); });
}

void ProgramOutput::drain() {
    std::string buffer(64 << 10, '\0');
    // The pipe may have been passed to a process that outlives the program.
    std::array<pollfd, 2> ends = {
        {{pipe_.reader.get(), POLLIN, 0}, {stop_.reader.get(), POLLIN, 0}}};
    while (true) {
        if (::poll(ends.data(), ends.size(), -1) < 0) continue;
        const ssize_t size =
            ends[0].revents == 0 ? 0 : ::read(ends[0].fd, buffer.data(), buffer.size());
        if (size <= 0) break;
        const Bytes piece(buffer.data(), static_cast<std::size_t>(size));
        bytes_ += piece;
        pass_on(piece);
    }
    if (!bytes_.empty() && !bytes_.ends_with('\n')) pass_on("\n");
}

std::string ProgramOutput::finish() {
    stop_.writer.close();
    if (thread_.joinable()) thread_.join();
    return std::move(bytes_);
}

}  // namespace larder::crash
