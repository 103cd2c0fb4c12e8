#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/common/times.h"
#include "tools/kvcheck/subcommands/subcommands.h"
#include "tools/sources/report.h"

namespace larder::tools {
namespace {

using persistence::Problem;
using persistence::Status;

struct StatusName {
    Bytes in_json;
    Bytes in_text;
    Colour colour;
};

StatusName name_of(Status status) {
    switch (status) {
        case Status::ok: return {"ok", "ok", Colour::green};
        case Status::torn_tail: return {"torn_tail", "torn tail", Colour::yellow};
        case Status::unsupported: return {"unsupported", "unsupported", Colour::yellow};
        case Status::damaged: break;
    }
    return {"damaged", "damaged", Colour::red};
}

std::vector<std::string> remarks_on(const Report& report) {
    std::vector<std::string> remarks = report.warnings;
    remarks.insert(remarks.end(), report.notes.begin(), report.notes.end());
    if (std::string next_step = advice(report); !next_step.empty()) {
        remarks.push_back(std::move(next_step));
    }
    return remarks;
}

std::string as_json(const Report& report) {
    std::string problems;
    for (const Problem& problem : report.verdict.problems) {
        problems +=
            fmt::format(R"({}{{"file":{},"offset":{},"message":{}}})", problems.empty() ? "" : ",",
                        json::bytes(problem.file), problem.offset, json::bytes(problem.message));
    }
    std::string notes;
    for (const std::string& remark : remarks_on(report)) {
        notes.append(notes.empty() ? "" : ",").append(json::bytes(format::printable(remark)));
    }
    return fmt::format(
        R"({{"status":"{}","kind":"{}","keys":{},"seq":{},"problems":[{}],"notes":[{}]}})"
        "\n",
        name_of(report.verdict.status()).in_json, name_of(report.kind), json::number(report.keys),
        json::number(report.verdict.last_seq), problems, notes);
}

std::string contents_of(const Report& report) {
    const persistence::Verdict& verdict = report.verdict;
    const std::uint64_t seq = verdict.last_seq.value_or(0);
    std::string text =
        " holds " + (report.keys ? counted(*report.keys, "key") : counted(seq, "record"));
    if (!report.keys && report.rdb_version != 0) text += " after its snapshot";
    if (report.keys && verdict.last_seq) text += fmt::format(" at sequence number {}", seq);
    if (report.kind == SourceKind::rdb) text += fmt::format(", in version {}", report.rdb_version);
    if (report.rdb_version != 0 && !report.written_by.empty())
        text += ", from " + report.written_by;
    if (verdict.last_time_ms != 0) text += ", " + format_time(verdict.last_time_ms);
    return text;
}

std::string as_text(const Report& report) {
    const persistence::Verdict& verdict = report.verdict;
    std::string text = fmt::format(": {}{}\n", title_of(report),
                                   verdict.obstacle() == nullptr ? contents_of(report) : "");
    for (const Problem& problem : verdict.problems) text += describe(report, problem) + '\n';
    for (std::string& remark : remarks_on(report)) {
        remark[0] = format::ascii_upper(remark[0]);
        text += remark + '\n';
    }
    const StatusName status = name_of(verdict.status());
    return coloured(status.in_text, status.colour) + format::printable(text);
}

}  // namespace

int verify(Source& source, bool wants_json) {
    source.verify();
    print(wants_json ? as_json(source.report()) : as_text(source.report()));
    return exit_status(source.report());
}

}  // namespace larder::tools
