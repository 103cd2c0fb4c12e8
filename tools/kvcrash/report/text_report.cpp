#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/kvcrash/report/report.h"

namespace larder::crash {
namespace {

using End = SearchResult::End;
using tools::counted;

std::string coverage_of(const Report& report) {
    switch (report.search.end) {
        case End::tried_all:
            return fmt::format("That is all that the {} model allows.", report.model.name());
        case End::reached_limit:
            return fmt::format(
                "The {} model allows more; raise --states, or change --seed from {}.",
                report.model.name(), report.seed);
        case End::found_no_more:
            return fmt::format("The {} model may allow more, but the search found none.",
                               report.model.name());
        case End::found_enough: break;
    }
    return fmt::format("The search stopped there, and the {} model may allow more.",
                       report.model.name());
}

std::string operation_line(const Recording& recording, Step step, Bytes fate) {
    const std::string location = location_of(recording[step], 3);
    return fmt::format("   {:>4}  {}{}{}\n", step + 1, describe(recording, step),
                       location.empty() ? "" : " (" + location + ")", fate);
}

std::string timeline_of(const Recording& recording, const Cause& cause) {
    constexpr std::size_t kMostShown = 5;
    const std::vector<Step> lost = cause.crash.lost_steps();
    std::string text;
    for (const Step step : std::span(lost).first(std::min(lost.size(), kMostShown))) {
        const std::string fate = describe_loss(recording, cause.crash.losses_of(step));
        text += operation_line(recording, step, ": " + tools::coloured(fate, tools::Colour::red));
    }
    if (lost.size() > kMostShown)
        text += fmt::format("         and {} more lost\n", lost.size() - kMostShown);
    if (lost.empty() || lost.back() != cause.last_step())
        text += operation_line(recording, cause.last_step(), "");
    return text + "         power cut\n";
}

}  // namespace

std::string summary_of(const Report& report) {
    const std::string states = counted(report.search.state_count, "state");
    return fmt::format("{} from {}. {}",
                       report.findings.empty() ? fmt::format("The check passed in {}", states)
                                               : fmt::format("The check failed in {} of {}",
                                                             report.search.failures.size(), states),
                       counted(report.model.recording().end(), "operation"), coverage_of(report));
}

std::string report_as_text(const Report& report) {
    std::string text;
    for (const std::string& note : report.notes) text += format::printable(note) + '\n';
    for (const Finding& finding : report.findings) {
        const Verdict& verdict = finding.cause.verdict;
        text += fmt::format("{}: {}\n{}   The check {} ({} like this){}\n",
                            tools::coloured(name_of(finding.explanation.kind), tools::Colour::red),
                            finding.explanation.message,
                            timeline_of(report.model.recording(), finding.cause), describe(verdict),
                            counted(finding.state_count, "state"), last_words_of(verdict));
        if (finding.kept)
            text += format::printable(
                fmt::format("   The files are kept in {}\n", finding.kept->string()));
        text += '\n';
    }
    return text + summary_of(report) + '\n';
}

}  // namespace larder::crash
