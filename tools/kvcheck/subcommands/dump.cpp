#include <fmt/core.h>

#include "format/redis/resp/resp_writer.h"
#include "tools/common/program.h"
#include "tools/filters/expiry_sink.h"
#include "tools/filters/filtered_sink.h"
#include "tools/kvcheck/dump/writers.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {

int dump(Source& source, const Selection& selection, DumpFormat format) {
    LeftOut left_out(selection.filter, selection.skips_unsupported);
    const Report& report = source.report();
    if (format == DumpFormat::resp && !report.is_replayed()) {
        // Commands go to live data, where it is too late to learn that they were wrong.
        source.allow_rereading();
        source.verify();
        if (report.verdict.obstacle() != nullptr) return conclude(report);
    }
    if (!prepare(source, selection, left_out)) return conclude(report);
    BufferedOutput output;
    const std::int64_t now_ms = persistence::system_env().now_ms();
    const std::unique_ptr<format::KeySink> writer =
        format == DumpFormat::jsonl ? make_json_writer(output)
        : format == DumpFormat::csv ? make_csv_writer(output)
                                    : make_resp_writer(output, left_out, now_ms);
    ExpirySink expiries(*writer, selection.drops_expiry, now_ms);
    FilteredSink filtered(selection.filter, expiries);
    source.stream(filtered);
    const auto may_be_a_name = [](const format::Glob& glob) {
        return glob.pattern().find_first_of("[\\") != Bytes::npos;
    };
    if (!filtered.has_kept_any() &&
        std::ranges::any_of(selection.filter.names.globs, may_be_a_name)) {
        print_message(
            "no key matches; --key takes a pattern, in which \\[ stands for [ and \\\\ for \\, and "
            "--exact-key takes a name");
    }
    if (!selection.filter.picks_keys()) {
        if (format == DumpFormat::resp) left_out.add_records_for_servers(report);
        for (const auto& [name, code] : report.functions) {
            if (format == DumpFormat::resp) {
                format::append_resp(output.text(), {"FUNCTION", "LOAD", "REPLACE", code});
            } else {
                print_message(fmt::format(
                    "the function library {} is no key; --format resp prints it", name));
            }
        }
    }
    output.flush();
    return conclude(source.report());
}

}  // namespace larder::tools
