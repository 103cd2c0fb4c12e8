#include <fmt/core.h>

#include "format/text.h"
#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/common/times.h"
#include "tools/kvcheck/report.h"
#include "tools/kvcheck/subcommands.h"

namespace larder::tools {
namespace {

using format::LogRecord;

void for_each_command(const LogRecord& record, FunctionRef<void(Words, bool is_first)> visit) {
    std::vector<Bytes> words;
    for (format::ByteReader commands(record.commands); !commands.empty();) {
        const bool is_first = words.empty();
        format::read_command(commands, words);
        visit(words, is_first);
    }
}

void append_json(std::string& out, const LogRecord& record, Bytes file, std::uint64_t offset) {
    out += fmt::format(R"({{"seq":{},"time_ms":{},"file":{},"offset":{},"db":{},"commands":[)",
                       record.seq, record.time_ms, json::bytes(file), offset, record.db);
    for_each_command(record, [&](Words words, bool is_first) {
        if (!is_first) out += ',';
        char separator = '[';
        for (const Bytes word : words) {
            out += std::exchange(separator, ',');
            json::append_bytes(out, word);
        }
        out += ']';
    });
    out += "]}\n";
}

// A transaction's commands stand one below the other.
void append_text(std::string& out, const LogRecord& record, Bytes file, std::uint64_t offset) {
    const std::string lead =
        fmt::format("{:>6}  {}  {}:{:<8} db {:<2}", record.seq, format_time(record.time_ms),
                    format::printable(file), offset, record.db);
    for_each_command(record, [&](Words words, bool is_first) {
        is_first ? out.append(lead) : out.append(lead.size(), ' ');
        for (const Bytes word : words) out.append(" ").append(format::quoted_if_needed(word));
        out += '\n';
    });
}

}  // namespace

int list_log(Source& source, bool wants_json) {
    BufferedOutput output;
    source.list_records(
        [&](const LogRecord& record, const std::string& file, std::uint64_t offset) {
            (wants_json ? append_json : append_text)(output.text(), record, file, offset);
            output.flush_if_large();
        });
    output.flush();
    return conclude(source.report());
}

}  // namespace larder::tools
