#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/kvcrash/report/report.h"

namespace larder::crash {
namespace {

// Always a string, whatever the bytes.
std::string string_of(Bytes text) {
    return tools::json::bytes(format::find_invalid_utf8(text) == Bytes::npos
                                  ? std::string(text)
                                  : format::printable(text));
}

std::string string_or_null(Bytes text) { return text.empty() ? "null" : string_of(text); }

template <typename Items, typename Convert>
std::string array_of(const Items& items, Convert convert) {
    std::string text;
    for (const auto& item : items) text.append(text.empty() ? "" : ",").append(convert(item));
    return "[" + text + "]";
}

std::string operation_as_json(const Recording& recording, Step step) {
    const Operation& operation = recording[step];
    return fmt::format(
        R"({{"number":{},"call":{},"path":{},"description":{},"stack":{}}})", step + 1,
        string_of(operation.origin.call), string_or_null(operation.path),
        string_of(describe(recording, step)),
        array_of(operation.origin.stack != nullptr ? *operation.origin.stack : Stack(), string_of));
}

std::string finding_as_json(const Recording& recording, const Finding& finding) {
    const auto& [kind, message, location] = finding.explanation;
    const Cause& cause = finding.cause;
    return fmt::format(
        R"({{"kind":"{}","message":{},"location":{},"states":{},"cut_after":{},"lost":{},)"
        R"("timed_out":{},"check_output":{},"kept":{}}})",
        name_of(kind), string_of(message), string_or_null(location), finding.state_count,
        operation_as_json(recording, cause.last_step()),
        array_of(cause.crash.lost_steps(),
                 [&](Step step) { return operation_as_json(recording, step); }),
        cause.verdict.is_timed_out, string_of(cause.verdict.output),
        string_or_null(finding.kept.value_or("").native()));
}

}  // namespace

std::string report_as_json(const Report& report) {
    const Recording& recording = report.model.recording();
    return fmt::format(
        R"({{"status":"{}","states":{},"failed_states":{},"exhaustive":{},"operations":{},"model":"{}",)"
        R"("seed":{},"notes":{},"findings":{}}})"
        "\n",
        report.findings.empty() ? "ok" : "failed", report.search.state_count,
        report.search.failures.size(), report.search.end == SearchResult::End::tried_all,
        recording.end(), report.model.name(), report.seed, array_of(report.notes, string_of),
        array_of(report.findings,
                 [&](const Finding& finding) { return finding_as_json(recording, finding); }));
}

std::string error_as_json(Bytes message, const std::vector<std::string>& notes) {
    return fmt::format(R"({{"status":"error","error":{},"states":0,"notes":{},"findings":[]}})"
                       "\n",
                       string_of(message), array_of(notes, string_of));
}

}  // namespace larder::crash
