#include "tools/sources/selection.h"

#include <fmt/core.h>

#include "tools/common/program.h"
#include "tools/common/quantity_options.h"
#include "tools/common/times.h"
#include "tools/filters/filtered_sink.h"
#include "tools/filters/piece_sinks.h"

namespace larder::tools {
namespace {

std::string describe_point(std::uint64_t seq, std::optional<std::int64_t> time_ms) {
    return fmt::format("{}{}", seq, time_ms ? fmt::format(" ({})", format_time(*time_ms)) : "");
}

// A time stands for the last record stamped at or before it. If the clock was ever set back, that
// is not the one before the first that is stamped later, so it takes a reading of its own to find.
StopPoint resolve_time(Source& source, StopPoint until) {
    if (!until.time_ms || !source.report().is_replayed()) return until;
    std::optional<std::uint64_t> last_within;
    std::optional<std::uint64_t> first_past;
    std::optional<std::uint64_t> step_back;
    std::optional<std::int64_t> previous_ms;
    source.list_records(
        [&](const Record& record) {
            if (!record.time_ms || record.seq > until.seq.value_or(record.seq)) return;
            if (std::exchange(previous_ms, record.time_ms) > record.time_ms) step_back = record.seq;
            if (record.time_ms <= until.time_ms) {
                last_within = record.seq;
            } else if (!first_past) {
                first_past = record.seq;
            }
        },
        nullptr);
    if (!step_back) return until;
    const std::string warning = fmt::format(
        "warning: the log's times are out of order, as the clock went back at sequence number {}",
        *step_back);
    if (!first_past || last_within < first_past) {
        print_message(warning + "; no record is on the wrong side of that time");
        // A snapshot's own time may be wrong too.
        if (first_past) until.seq = *first_past - 1;
        return until;
    }
    print_message(fmt::format(
        "{}. This is the state after {}, the last record stamped at or before that time, and it "
        "includes {}, which is stamped later; to stop short of that, use --until-seq {}",
        warning, *last_within, *first_past, *first_past - 1));
    return {.seq = last_within};
}

}  // namespace

void add_stop_options(CommandLine& app, StopPoint& until) {
    app.add_count("--until-seq", until.seq, "Stop after this sequence number");
    add_time_option(app, "--until-time", until.time_ms,
                    "Stop after this time, such as '2026-12-20 09:30' or '10 minutes ago'");
}

bool prepare(Source& source, const Selection& selection, LeftOut& left_out) {
    if (selection.until.is_set()) source.allow_rereading();
    try {
        if (!source.prepare(resolve_time(source, selection.until), left_out)) return false;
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
            may_be_seconds
                ? "\nA plain number counts milliseconds, not seconds, unless it has ten digits."
                : ""));
    }
}

std::optional<KeyFilter> choose_keys(const KeyFilter& filter,
                                     std::initializer_list<Source*> sources) {
    const auto chosen = std::make_shared<format::FingerprintSet>();
    chosen->reset(0);
    EachPiece choose([&](const format::Piece& piece) {
        if (piece.is_first()) chosen->insert(format::hash_of_key(piece.db, piece.key, 0));
    });
    for (Source* source : sources) {
        FilteredSink filtered(filter, choose);
        if (!source->stream(filtered)) return std::nullopt;
    }
    KeyFilter by_name = filter;
    by_name.chosen = chosen;
    by_name.expiry = {};
    by_name.size = {};
    return by_name;
}

std::int64_t moment_of(const Source& source) {
    const std::int64_t time_ms = source.report().verdict.last_time_ms;
    return time_ms != 0 ? time_ms : persistence::system_env().now_ms();
}

}  // namespace larder::tools
