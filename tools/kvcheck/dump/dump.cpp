#include <fmt/core.h>

#include "format/redis/resp_writer.h"
#include "tools/common/program.h"
#include "tools/kvcheck/dump/writers.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {

int dump(Source& source, const Selection& selection, DumpFormat format) {
    LeftOut left_out(selection.skips_unsupported);
    if (!prepare(source, selection, left_out)) return conclude(source.report());
    BufferedOutput output;
    const std::unique_ptr<format::KeySink> writer =
        format == DumpFormat::jsonl ? make_json_writer(output)
        : format == DumpFormat::csv ? make_csv_writer(output)
                                    : make_resp_writer(output, left_out);
    FilteredSink filtered(selection.filter, *writer);
    source.stream(filtered);

    // Every node of a cluster needs the functions, so --slots does not leave them out.
    KeyFilter others = selection.filter;
    others.slots.reset();
    others.live_at_ms.reset();
    if (others.keeps_all()) {
        for (const auto& [name, code] : source.report().functions) {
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
