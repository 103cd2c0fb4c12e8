// `kvcrash run`: record a program, search the states that a power cut could leave, and explain.
#include <fmt/core.h>

#include <csignal>

#include "persistence/directory/new_file.h"
#include "tools/common/output.h"
#include "tools/common/output_path.h"
#include "tools/common/program.h"
#include "tools/kvcrash/report/notes.h"
#include "tools/kvcrash/report/report.h"
#include "tools/kvcrash/subcommands.h"
#include "tools/kvcrash/tracing/recorder.h"

namespace larder::crash {
namespace {

namespace fs = std::filesystem;
using tools::UsageError;

// In seconds: for the first two checks, and then for the others.
constexpr double kFirstTimeout = 30;
constexpr double kLeastTimeout = 5;

// Before the program runs, since it may not be easy to run again.
void check_paths(const RunRequest& request) {
    if (!fs::is_directory(request.directory)) {
        throw UsageError(fmt::format("{} {}", request.directory,
                                     fs::exists(request.directory)
                                         ? "is not a directory"
                                         : "does not exist; make it first"));
    }
    const Path scratch = temporary_directory();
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

// A check that rejects a state with no crash cannot say anything of one. Returns how long it took.
Seconds require_pass(const Verdict& verdict, Bytes which_state) {
    if (!verdict.is_failure()) return verdict.duration;
    const char* hint = "";
    if (verdict.is_timed_out) hint = "\n--timeout gives it longer.";
    if (verdict.output.find("not found") != std::string::npos ||
        verdict.output.find("No such file") != std::string::npos)
        hint =
            "\nIt runs in a copy of the directory, so name the files from there, and a script by "
            "its full path.";
    throw std::runtime_error(fmt::format("the check rejects the {} state, with no crash. It {}{}{}",
                                         which_state, describe(verdict), last_words_of(verdict),
                                         hint));
}

std::vector<Finding> explain_failures(const CrashModel& model, Checkers& checkers,
                                      const std::vector<Crash>& failures) {
    std::vector<Finding> findings =
        group_by_cause(model.recording(), find_causes(model, checkers, failures));
    for (Finding& finding : findings) {
        if (!checkers.check_again(model.state_after(finding.cause.crash)).is_failure())
            finding.explanation = explain_unrepeatable();
    }
    return findings;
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
    // If it came ignored, no child's status could be had.
    std::signal(SIGCHLD, SIG_DFL);
    const ScratchDirectory scratch;
    Recording recording(fs::canonical(request.directory));
    TrackedTree tree(recording, scratch.path() / "originals");
    Checkers checkers(recording, request.check, scratch.path());
    checkers.set_timeout(Seconds(request.timeout.value_or(kFirstTimeout)));
    const Seconds first_time =
        require_pass(checkers.check_again(state_after(recording, {0})), "starting");

    const RunFacts facts = record_program(request.program, tree, recording);
    notes = notes_on(recording, tree, facts, request.check);
    if (facts.ending.wait_status != 0 && !has_changed_files(recording))
        throw std::runtime_error("there is nothing to test");
    const CrashModel model(recording,
                           request.model == "ext4" ? FileSystem::ext4 : FileSystem::posix);
    checkers.note_passed(model.state_after({0}));
    const Seconds last_time =
        require_pass(checkers.check(model.state_after({recording.end()})), "final");
    checkers.set_timeout(Seconds(request.timeout.value_or(
        std::max(kLeastTimeout, 10 * std::max(first_time, last_time).count()))));

    Report report = {model,
                     request.program,
                     request.seed,
                     notes,
                     search(model, checkers, request.states, request.seed),
                     {}};
    report.findings = explain_failures(model, checkers, report.search.failures);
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
