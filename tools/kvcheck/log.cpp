#include <fmt/core.h>

#include "format/text.h"
#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/common/times.h"
#include "tools/kvcheck/key_history.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

void append_json(std::string& out, const Record& record) {
    out += fmt::format(R"({{"seq":{},"time_ms":{},"file":{},"offset":{},"db":{},"commands":)",
                       record.seq, json::number(record.time_ms), json::bytes(record.file),
                       record.offset, record.db);
    char before_command = '[';
    record.for_each_command([&](Words words, DbNumber /*db*/) {
        out += std::exchange(before_command, ',');
        char before_word = '[';
        for (const Bytes word : words) {
            out += std::exchange(before_word, ',');
            json::append_bytes(out, word);
        }
        out += ']';
    });
    out += "]}\n";
}

// A transaction's commands stand one below the other.
void append_text(std::string& out, const Record& record) {
    std::string lead = fmt::format("{:>6}  {}  {}:{:<8} db {:<2}", record.seq,
                                   record.time_ms ? format_time(*record.time_ms) : "-",
                                   format::printable(record.file), record.offset, record.db);
    record.for_each_command([&](Words words, DbNumber /*db*/) {
        out += lead;
        lead.assign(lead.size(), ' ');
        for (const Bytes word : words) out.append(" ").append(format::quoted_if_needed(word));
        out += '\n';
    });
}

}  // namespace

int list_log(Source& source, const KeyFilter& filter, bool wants_json) {
    BufferedOutput output;
    KeyHistory history(filter);
    source.list_records(
        [&](const Record& record) {
            if (!filter.keeps_all() && !history.is_hit_by(record)) return;
            (wants_json ? append_json : append_text)(output.text(), record);
            output.flush_if_large();
        },
        filter.keeps_all() ? nullptr : &history);
    output.flush();
    return conclude(source.report());
}

}  // namespace larder::tools
