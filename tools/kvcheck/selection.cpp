#include "tools/kvcheck/selection.h"

#include <fmt/core.h>

#include "tools/common/program.h"
#include "tools/common/times.h"

namespace larder::tools {
namespace {

std::string describe_point(std::uint64_t seq, std::optional<std::int64_t> time_ms) {
    return fmt::format("{}{}", seq, time_ms ? fmt::format(" ({})", format_time(*time_ms)) : "");
}

}  // namespace

bool prepare(Source& source, const Selection& selection, LeftOut& left_out) {
    if (selection.until.is_set()) source.allow_rereading();
    try {
        if (!source.prepare(selection.until, left_out)) return false;
        if (const auto last = source.report().verdict.last_seq;
            last && !selection.until.time_ms && selection.until.seq > last) {
            print_message(fmt::format(
                "warning: the last sequence number is {}, so this is the latest state", *last));
        }
        return true;
    } catch (const persistence::OutOfReach& earliest) {
        const bool may_be_seconds =
            selection.until.time_ms && *selection.until.time_ms < 100'000'000'000;
        std::uint64_t last_seq = earliest.seq;
        std::optional<std::int64_t> last_time_ms = earliest.time_ms;
        source.list_records(
            [&](const Record& record) {
                last_seq = record.seq;
                last_time_ms = record.time_ms;
            },
            nullptr);
        throw UsageError(fmt::format(
            "{} does not reach back that far; it covers sequence numbers {} to {}{}",
            source.report().path.string(), describe_point(earliest.seq, earliest.time_ms),
            describe_point(last_seq, last_time_ms),
            may_be_seconds ? "\nA time that is a plain number counts milliseconds, not seconds."
                           : ""));
    }
}

std::optional<std::uint64_t> transfer(Source& source, const Selection& selection, LeftOut& left_out,
                                      format::KeySink& sink) {
    Gate gate(sink, left_out);
    FilteredSink filtered(selection.filter, gate);
    if (!source.stream(filtered)) return std::nullopt;
    left_out.add_all_but_keys(source.report());
    return gate.passed_count();
}

std::int64_t moment_of(const Source& source) {
    const std::int64_t time_ms = source.report().verdict.last_time_ms;
    return time_ms != 0 ? time_ms : persistence::system_env().now_ms();
}

}  // namespace larder::tools
