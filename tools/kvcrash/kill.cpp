#include <fmt/core.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <thread>

#include "format/files/log_record.h"
#include "persistence/system/system_error.h"
#include "tools/common/program.h"
#include "tools/kvcrash/history.h"
#include "tools/kvcrash/subcommands.h"
#include "tools/kvcrash/workload.h"

namespace larder::crash {
namespace {

using persistence::OpenMode;
using persistence::Path;
using persistence::system_env;

// The writer notes each commit in a file just before it makes it, and again once it is
// acknowledged. A note is sized bytes: the commit's commands, or nothing.
[[noreturn]] void write_until_killed(const Path& directory, std::uint64_t seed) {
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    std::unique_ptr<persistence::File> notes;
    std::uint64_t length = 0;
    const auto note = [&](Bytes commands) {
        std::string bytes;
        format::append_sized(bytes, commands);
        notes->write(std::exchange(length, length + bytes.size()), bytes);
    };
    try {
        notes = system_env().open(directory / "notes", OpenMode::update);
        Workload workload(seed, false);
        Database db = Database::open(directory / "store", workload.choose_options());
        for (std::uint64_t count = 1;; ++count) {
            workload.commit(db, [&](const std::vector<Argv>& commands) {
                std::string encoded;
                for (const Argv& words : commands) {
                    format::append_command(encoded, words[0],
                                           std::vector<Bytes>(words.begin() + 1, words.end()));
                }
                note(encoded);
            });
            note({});
            if (count % (20 + seed % 300) == 0) db.start_snapshot();
        }
    } catch (const std::exception& error) {
        tools::print_message(error.what());
    }
    ::_exit(1);
}

// Returns how many commits were acknowledged.
std::size_t read_notes(Bytes notes, History& history, std::int64_t time_ms) {
    std::size_t acknowledged = history.size();
    std::vector<Bytes> words;
    try {
        for (format::ByteReader reader(notes); !reader.empty();) {
            std::vector<Argv> commands;
            for (format::ByteReader encoded(reader.sized()); !encoded.empty();) {
                format::read_command(encoded, words);
                commands.emplace_back(words.begin(), words.end());
            }
            if (commands.empty()) acknowledged = history.size();
            if (!commands.empty()) history.add(std::move(commands), time_ms);
        }
    } catch (const format::Malformed&) {
        // It died in the middle of a note, and so before that commit.
    }
    return acknowledged;
}

// Returns early if the writer ends.
void await_acknowledgement(persistence::File& notes, pid_t writer) {
    for (;;) {
        History first_commits;
        if (read_notes(notes.read_start(notes.size()), first_commits, 0) > 0) return;
        siginfo_t ended{};
        if (::waitid(P_PID, static_cast<id_t>(writer), &ended, WEXITED | WNOHANG | WNOWAIT) != 0 ||
            ended.si_pid != 0)
            return;
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
}

enum class Moment : std::uint8_t { while_opening, while_writing };

std::size_t kill_once(const Path& directory, Moment moment, Random& random, History& history) {
    system_env().working_directory().remove(directory / "notes");
    const std::unique_ptr<persistence::File> notes =
        system_env().open(directory / "notes", OpenMode::create);
    const std::uint64_t seed = random();
    const pid_t writer = ::fork();
    if (writer < 0) throw persistence::system_error("start", "a writer");
    if (writer == 0) write_until_killed(directory, seed);
    if (moment == Moment::while_writing) await_acknowledgement(*notes, writer);
    std::this_thread::sleep_for(
        std::chrono::microseconds(random.below(moment == Moment::while_writing ? 30'000 : 6'000)));
    ::kill(writer, SIGKILL);
    int status = 0;
    persistence::retry_on_signal([&] { return ::waitpid(writer, &status, 0); });
    tools::DeferredSignals::check();
    if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
        throw BrokenPromise("the writer failed by itself");

    const std::int64_t now_ms = system_env().now_ms();
    const std::size_t acknowledged = read_notes(notes->read_start(notes->size()), history, now_ms);
    const Inspection inspection(system_env(), directory / "store");
    history.settle(history.check(inspection.data, acknowledged, now_ms));
    if (inspection.verdict.manifest) {
        // Read-only, to leave the recovery itself for the next writer to be killed in.
        Database db = Database::open(directory / "store", {.read_only = true});
        inspection.check_agrees_with(db);
    }
    return acknowledged;
}

}  // namespace

std::uint64_t kill_writers(std::uint64_t seed, std::uint64_t count, const std::string& parent) {
    const tools::DeferredSignals deferred;
    std::string directory = Path(parent) / "kvcrash-XXXXXX";
    if (::mkdtemp(directory.data()) == nullptr)
        throw persistence::system_error("create a directory in", parent);
    Random random(seed);
    History history;
    std::uint64_t commits = 0;
    try {
        for (std::uint64_t i = 0; i < count; ++i) {
            const Moment moment = i % 4 == 3 ? Moment::while_opening : Moment::while_writing;
            commits += kill_once(directory, moment, random, history);
        }
    } catch (const BrokenPromise& broken) {
        throw BrokenPromise(fmt::format("{}; the files are in {}", broken.what(), directory));
    } catch (...) {
        std::filesystem::remove_all(directory);
        throw;
    }
    std::filesystem::remove_all(directory);
    return commits;
}

}  // namespace larder::crash
