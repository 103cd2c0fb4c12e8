#include "tools/kvcrash/promises/victim.h"

#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <utility>

#include "format/files/log_record.h"
#include "persistence/system/system_error.h"
#include "tools/common/program.h"
#include "tools/kvcrash/promises/history.h"

namespace larder::crash {
namespace {

using persistence::OpenMode;
using persistence::system_env;

[[noreturn]] void throw_writer_failed() {
    tools::DeferredSignals::check();
    throw BrokenPromise("the writer failed by itself");
}

}  // namespace

Notebook::Notebook(const persistence::Path& path) : path_(path) {
    system_env().working_directory().remove(path);
    system_env().open(path, OpenMode::create);
}

void Notebook::note_commit(const std::vector<Argv>& commands) {
    std::string encoded;
    for (const Argv& words : commands)
        format::append_command(encoded, words[0],
                               std::vector<Bytes>(words.begin() + 1, words.end()));
    note(encoded);
}

void Notebook::note(Bytes bytes) {
    if (!file_) file_ = system_env().open(path_, OpenMode::reuse);
    std::string sized;
    format::append_sized(sized, bytes);
    file_->write(std::exchange(length_, length_ + sized.size()), sized);
}

std::vector<Notebook::Commit> Notebook::read() const {
    const auto file = system_env().open(path_, OpenMode::reuse);
    const std::string notes = file->read_start(file->size());
    std::vector<Commit> commits;
    std::vector<Bytes> words;
    try {
        for (format::ByteReader reader(notes); !reader.empty();) {
            format::ByteReader encoded(reader.sized());
            if (!encoded.empty()) {
                commits.emplace_back();
            } else if (!commits.empty()) {
                commits.back().is_acknowledged = true;
            }
            while (!encoded.empty()) {
                format::read_command(encoded, words);
                commits.back().commands.emplace_back(words.begin(), words.end());
            }
        }
    } catch (const format::Malformed&) {
        // It died in the middle of a note, and so before that commit.
    }
    return commits;
}

Victim::Victim(FunctionRef<void()> work) : pid_(::fork()) {
    if (pid_ < 0) throw persistence::system_error("start", "a writer");
    if (pid_ > 0) return;
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    try {
        work();
    } catch (const std::exception& error) {
        tools::print_message(error.what());
    }
    ::_exit(1);
}

Victim::~Victim() {
    if (has_ended_) return;
    ::kill(pid_, SIGKILL);
    await(0);
}

// Returns the status.
int Victim::await(int flags) {
    int status = 0;
    const pid_t changed =
        persistence::retry_on_signal([&] { return ::waitpid(pid_, &status, flags); });
    has_ended_ = changed != 0 && !WIFSTOPPED(status);
    return status;
}

void Victim::check_is_running() {
    if (!has_ended_) await(WNOHANG);
    if (has_ended_) throw_writer_failed();
}

void Victim::kill() {
    check_is_running();
    ::kill(pid_, SIGKILL);
    const int status = await(0);
    if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL) throw_writer_failed();
    tools::DeferredSignals::check();
}

void Victim::stop() {
    check_is_running();
    ::kill(pid_, SIGSTOP);
    await(WUNTRACED);
    if (has_ended_) throw_writer_failed();
}

void Victim::resume() const { ::kill(pid_, SIGCONT); }

}  // namespace larder::crash
