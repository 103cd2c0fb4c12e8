// The page needs no script. Each timeline has a row for each operation, and a lane for each file.
#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/kvcrash/report/report.h"

namespace larder::crash {
namespace {

// The build wraps page.html, with its styles inside it, in quotes.
constexpr Bytes kPage =
#include "timeline_page.inc"
    ;
constexpr Bytes kContentMark = "{{CONTENT}}";

std::string escaped(Bytes text) {
    std::string html;
    for (const char c : format::printable(text))
        html += c == '<' ? "&lt;" : c == '>' ? "&gt;" : c == '&' ? "&amp;" : Bytes(&c, 1);
    return html;
}

// With what is between backticks as code, unless a name has put them out of step.
std::string marked_up(Bytes text) {
    if (std::ranges::count(text, '`') % 2 != 0) return escaped(text);
    std::string html;
    bool is_code = false;
    for (const char c : escaped(text)) {
        if (c == '`') is_code = !is_code;
        html += c != '`' ? Bytes(&c, 1) : is_code ? "<code>" : "</code>";
    }
    return html;
}

bool is_in_lane(const Operation& operation, NodeId lane) {
    if (operation.action == Action::sync)
        return operation.node == lane || operation.node == NodeId::none;
    return operation.changes_data() ? operation.node == lane
                                    : std::ranges::count(operation.directories, lane) != 0;
}

class Timeline {
public:
    // Shows what is near the cut and near each loss. Without a crash, it shows the start.
    Timeline(const Recording& recording, const Crash* crash)
        : recording_(recording), crash_(crash) {
        constexpr std::size_t kMostLosses = 50;
        if (crash == nullptr) {
            show(0, 0, 1000);
            return;
        }
        const std::vector<Step> lost = crash->lost_steps();
        for (const Step step : std::span(lost).first(std::min(lost.size(), kMostLosses)))
            show(step, 0, 1);
        show(crash->cut, 30, 10);
        for (const Step step : std::span(lost).first(std::min(lost.size(), kMostLosses)))
            show(step, 5, 5);
    }

    std::string as_html() const {
        std::string html = R"(<div class="scroll"><table><thead><tr><th>#</th>)";
        for (const NodeId lane : lanes_) {
            const bool is_directory = recording_.node(lane).kind == NodeKind::directory;
            html += fmt::format(R"(<th class="lane"><code>{}{}</code></th>)",
                                escaped(recording_.path_of(lane)), is_directory ? "/" : "");
        }
        html += "<th>Operation</th><th>Call</th><th>Fate</th></tr></thead><tbody>\n";
        Step next = 0;
        for (const Step step : steps_) {
            html += gap_row(step - next) + operation_row(step);
            next = step + 1;
            if (crash_ != nullptr && next == crash_->cut) html += wide_row("cut", "power cut");
        }
        return html + gap_row(recording_.end() - next) + "</tbody></table></div>\n";
    }

private:
    // The first to be shown get the lanes.
    void show(Step around, Step before, Step after) {
        constexpr std::size_t kMostLanes = 10;
        for (Step step = around - std::min(around, before);
             step < std::min(around + after, recording_.end()); ++step) {
            steps_.insert(step);
            const Operation& operation = recording_[step];
            for (const NodeId lane :
                 operation.changes_data() ? std::vector{operation.node} : operation.directories) {
                if (lanes_.size() == kMostLanes || !lanes_.insert(lane).second) continue;
                unsynced_[lane] = unsynced_spans_of(lane);
            }
        }
    }

    std::vector<Range> unsynced_spans_of(NodeId lane) const {
        std::vector<Range> spans;
        for (Step step = 0; step < recording_.end(); ++step) {
            if (is_in_lane(recording_[step], lane))
                spans.push_back({step, recording_[step].synced});
        }
        return merged(std::move(spans));
    }

    // Just after that step.
    bool is_unsynced(NodeId lane, Step step) const {
        const std::vector<Range>& spans = unsynced_.at(lane);
        const auto span = std::ranges::upper_bound(spans, step, {}, &Range::to);
        return span != spans.end() && span->contains(step);
    }

    std::string operation_row(Step step) const {
        const Operation& operation = recording_[step];
        const std::span<const Loss> losses =
            crash_ != nullptr ? crash_->losses_of(step) : std::span<const Loss>();
        const bool is_later = crash_ != nullptr && step >= crash_->cut;
        std::string html = fmt::format(R"(<tr class="{}"><td class="number">{}</td>)",
                                       !losses.empty() ? "lost"
                                       : is_later      ? "later"
                                                       : "kept",
                                       step + 1);
        for (const NodeId lane : lanes_) {
            const char* mark = operation.action == Action::sync ? " sync" : " change";
            html += fmt::format(R"(<td class="lane{}{}{}"></td>)",
                                is_in_lane(operation, lane) ? mark : "",
                                step > 0 && is_unsynced(lane, step - 1) ? " above" : "",
                                is_unsynced(lane, step) ? " below" : "");
        }
        return html +
               fmt::format(
                   R"(<td class="what">{}</td><td class="where">{} {}</td><td class="fate">{}</td></tr>)"
                   "\n",
                   marked_up(describe(recording_, step)), operation.origin.call,
                   escaped(location_of(operation, 3)),
                   losses.empty() ? "" : describe_loss(recording_, losses));
    }

    std::string gap_row(Step count) const {
        return count == 0 ? "" : wide_row("gap", tools::counted(count, "other operation"));
    }

    std::string wide_row(Bytes kind, Bytes text) const {
        return fmt::format("<tr class=\"{}\"><td colspan=\"{}\">{}</td></tr>\n", kind,
                           lanes_.size() + 4, text);
    }

    const Recording& recording_;
    const Crash* crash_;
    std::set<Step> steps_;
    std::set<NodeId> lanes_;
    std::map<NodeId, std::vector<Range>> unsynced_;
};

std::string finding_as_html(const Recording& recording, const Finding& finding) {
    const Verdict& verdict = finding.cause.verdict;
    return fmt::format(
        "<section><h2><span class=\"kind\">{}</span>: {}</h2>\n<p>The check {} ({} like "
        "this).{}</p>\n{}{}</section>\n",
        name_of(finding.explanation.kind), marked_up(finding.explanation.message),
        describe(verdict), tools::counted(finding.state_count, "state"),
        finding.kept
            ? " The files are kept in <code>" + escaped(finding.kept->native()) + "</code>."
            : "",
        verdict.output.empty() ? "" : "<pre>" + escaped(verdict.output) + "</pre>\n",
        Timeline(recording, &finding.cause.crash).as_html());
}

}  // namespace

std::string report_as_html(const Report& report) {
    const Recording& recording = report.model.recording();
    std::string command;
    for (const std::string& word : report.program) command += format::quoted_if_needed(word) + ' ';
    std::string html = fmt::format(
        "<h1>{}</h1>\n<p><code>{}</code></p>\n<p id=\"summary\">{}</p>\n",
        report.findings.empty() ? "No findings" : tools::counted(report.findings.size(), "finding"),
        escaped(command), escaped(summary_of(report)));
    for (const std::string& note : report.notes) html += "<p>" + escaped(note) + "</p>\n";
    html +=
        "<p>A dot is a change, and a square is a sync. The line between them is when a power cut "
        "could lose the change.</p>\n";
    for (const Finding& finding : report.findings) html += finding_as_html(recording, finding);
    if (report.findings.empty())
        html += "<section>" + Timeline(recording, nullptr).as_html() + "</section>\n";
    return std::string(kPage).replace(kPage.find(kContentMark), kContentMark.size(), html);
}

}  // namespace larder::crash
