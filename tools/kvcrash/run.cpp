// `kvcrash run`: record a program, search the states that a power cut could leave, and explain.
#include <fmt/core.h>
#include <sys/wait.h>

#include "persistence/directory/new_file.h"
#include "tools/common/output.h"
#include "tools/common/output_path.h"
#include "tools/common/program.h"
#include "tools/kvcrash/report/report.h"
#include "tools/kvcrash/subcommands.h"
#include "tools/kvcrash/tracing/recorder.h"

namespace larder::crash {
namespace {

namespace fs = std::filesystem;
using tools::UsageError;

// Before the program runs, since it may not be easy to run again.
void check_paths(const RunRequest& request) {
    if (!fs::is_directory(request.directory)) {
        throw UsageError(fmt::format("{} {}", request.directory,
                                     fs::exists(request.directory)
                                         ? "is not a directory"
                                         : "does not exist; make it first"));
    }
    const Path scratch = fs::temp_directory_path();
    if (tools::is_inside(request.directory, scratch / "kvcrash"))
        throw UsageError(
            fmt::format("copies are made in {}, which is inside {}; set TMPDIR to another place",
                        scratch.string(), request.directory));
    for (const auto& output : {request.keep, request.html}) {
        if (output && tools::is_inside(request.directory, Path(*output) / "kvcrash"))
            throw UsageError(
                fmt::format("{} is inside {}; name a path outside it", *output, request.directory));
    }
    if (request.keep && fs::exists(*request.keep) &&
        !(fs::is_directory(*request.keep) && fs::is_empty(*request.keep)))
        throw UsageError(
            fmt::format("{} already holds data; name a new or an empty directory", *request.keep));
    if (!request.html) return;
    persistence::NewFile::check_is_unused(persistence::system_env(), *request.html);
    open_file(fs::absolute(*request.html).parent_path(), O_PATH | O_DIRECTORY);
}

// A check that rejects either of these cannot say anything of a crash. Unless the user has set a
// timeout, the time that it takes on them decides that.
void try_check(const CrashModel& model, Checkers& checkers, std::optional<double> timeout) {
    constexpr Seconds kFirstTimeout(30);
    constexpr int kNotFound = 127;
    Seconds usual_timeout(5);
    checkers.set_timeout(timeout ? Seconds(*timeout) : kFirstTimeout);
    for (const Step cut : {Step{0}, model.recording().end()}) {
        const Verdict verdict = checkers.check(model.state_after({cut}));
        usual_timeout = std::max(usual_timeout, 10 * verdict.duration);
        if (!verdict.is_failure()) continue;
        const char* hint = "";
        if (verdict.is_timed_out) hint = "\n--timeout gives it longer.";
        if (verdict.wait_status == W_EXITCODE(kNotFound, 0))
            hint = "\nIt runs in a copy of the directory, so name a script by its full path.";
        throw std::runtime_error(fmt::format("the check rejects the {}, with no crash. It {}{}{}",
                                             cut == 0 ? "starting state" : "final state",
                                             describe(verdict), last_words_of(verdict), hint));
    }
    checkers.set_timeout(timeout ? Seconds(*timeout) : usual_timeout);
}

// The ways in which a test can pass without having tested anything.
void add_doubts(const Recording& recording, const RunRequest& request,
                std::vector<std::string>& notes) {
    bool has_changed_files = false;
    for (Step step = 0; step < recording.end(); ++step)
        has_changed_files |= recording[step].synced != 0;
    if (!has_changed_files)
        notes.push_back(fmt::format("The program changed nothing under {}.", request.directory));
    if (request.check.find(recording.directory().native() + '/') != std::string::npos) {
        notes.push_back(fmt::format(
            "The check names {}, but the states are in its working directory, $KVCRASH_DIR.",
            recording.directory().string()));
    }
    if (recording.output_at(recording.end()).empty() &&
        request.check.find("KVCRASH_OUTPUT") != std::string::npos)
        notes.emplace_back(
            "The check reads $KVCRASH_OUTPUT, but the program printed nothing to standard output.");
}

void keep_states(const CrashModel& model, const Path& directory, std::vector<Finding>& findings) {
    for (std::size_t i = 0; i < findings.size(); ++i) {
        fs::create_directories(directory);
        const Path kept = directory / std::to_string(i + 1);
        const State state = model.state_after(findings[i].cause.crash);
        Workspace(model.recording(), fs::absolute(kept)).build(state);
        write_output_file(Path(kept) += ".output", state.output);
        findings[i].kept = kept;
    }
}

int run_and_report(const RunRequest& request, std::vector<std::string>& notes) {
    check_paths(request);
    const tools::DeferredSignals deferred;
    const ScratchDirectory scratch;
    Recording recording(fs::canonical(request.directory));
    notes = record_program(request.program, scratch.path() / "originals", recording);
    add_doubts(recording, request, notes);

    const CrashModel model(recording,
                           request.model == "ext4" ? FileSystem::ext4 : FileSystem::posix);
    Checkers checkers(recording, request.check, scratch.path());
    try_check(model, checkers, request.timeout);
    Report report = {model,
                     request.program,
                     request.seed,
                     notes,
                     search(model, checkers, request.states, request.seed),
                     {}};
    report.findings =
        group_by_cause(recording, find_causes(model, checkers, report.search.failures));

    if (request.keep) keep_states(model, *request.keep, report.findings);
    if (request.html) {
        persistence::NewFile page(persistence::system_env(), *request.html);
        page.file().write(0, report_as_html(report));
        page.file().sync();
        page.publish();
    }
    tools::print(request.wants_json ? report_as_json(report) : report_as_text(report));
    return report.findings.empty() ? 0 : 1;
}

}  // namespace

int run_with_power_cuts(const RunRequest& request) {
    std::vector<std::string> notes;
    try {
        return run_and_report(request, notes);
    } catch (const tools::Signalled&) {
        throw;
    } catch (const std::exception& error) {
        for (const std::string& note : notes) tools::print_message(note);
        if (request.wants_json) tools::print(error_as_json(error.what(), notes));
        throw;
    }
}

}  // namespace larder::crash
