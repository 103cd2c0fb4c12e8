#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/json.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/common/times.h"
#include "tools/kvcheck/subcommands/key_history.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

void append_json(std::string& out, const Record& record) {
    out += fmt::format(R"({{"seq":{},"time_ms":{},"file":{},"offset":{},"db":{},"commands":)",
                       record.seq, json::number(record.time_ms), json::bytes(record.file),
                       record.offset, record.db);
    char before_command = '[';
    record.for_each_command([&](Words words, DbIndex /*db*/) {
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

// Each of a transaction's commands has a line that stands alone. --json cuts nothing short.
void append_text(std::string& out, const Record& record, const KeyFilter& filter) {
    constexpr std::size_t kWordsShown = 100;
    constexpr std::size_t kBytesShown = 1000;
    const std::string lead = fmt::format("{:>6}  {}  {}:{:<8}", record.seq,
                                         record.time_ms ? format_time(*record.time_ms) : "-",
                                         format::printable(record.file), record.offset);
    record.for_each_command([&](Words words, DbIndex db) {
        out += fmt::format("{} db {:<2}", lead, db);
        std::size_t shown = 0;
        for (const Bytes word : words) {
            if (shown >= kWordsShown &&
                (shown >= 2 * kWordsShown || !filter.pattern || !filter.keeps_name(word)))
                continue;
            const std::string text = format::readable(word, kBytesShown);
            const bool is_plain = text.size() == word.size() + 2 && !word.empty() &&
                                  word.find_first_of(" '") == Bytes::npos && text.back() == '"';
            out.append(" ").append(is_plain ? word : text);
            ++shown;
        }
        if (shown < words.size()) out += fmt::format(" ... and {} more", words.size() - shown);
        out += '\n';
    });
}

}  // namespace

int list_log(Source& source, const KeyFilter& filter, bool wants_json) {
    BufferedOutput output;
    KeyHistory history(filter);
    std::optional<std::uint64_t> first_seq;
    std::uint64_t last_seq = 0;
    bool found_any = false;
    source.list_records(
        [&](const Record& record) {
            last_seq = record.seq;
            if (!first_seq) first_seq = record.seq;
            if (!filter.keeps_all() && !history.is_hit_by(record)) return;
            found_any = true;
            wants_json ? append_json(output.text(), record)
                       : append_text(output.text(), record, filter);
            output.flush_if_large();
        },
        filter.keeps_all() ? nullptr : &history);
    output.flush();
    if (first_seq && !found_any) {
        print_message(
            fmt::format("none of the records that are kept, {} to {}, concerns such a key",
                        *first_seq, last_seq));
    }
    return conclude(source.report());
}

}  // namespace larder::tools
