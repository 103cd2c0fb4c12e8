#include <fmt/core.h>

#include <thread>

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
    out += record.commands.empty() ? "[]}\n" : "]}\n";  // It may only have published.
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
                (shown >= 2 * kWordsShown || !filter.names.picks() || !filter.keeps_name(word)))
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

// Prints the records that concern the filter's keys, each once.
class RecordPrinter {
public:
    RecordPrinter(const KeyFilter& filter, bool wants_json)
        : filter_(filter), wants_json_(wants_json) {}

    // Those that it has seen before are passed over.
    void list_all(Source& source) {
        source.list_records([this](const Record& record) { add(record); },
                            filter_.keeps_all() ? nullptr : &history_);
        output_.flush();
    }

    // Returns only at damage.
    void follow(Source& source) {
        while (source.report().verdict.obstacle() == nullptr) {
            const std::uint64_t seq_before = last_seq_;
            if (!source.follow([this](const Record& record) { add(record); })) start_again(source);
            output_.flush();
            if (last_seq_ == seq_before) std::this_thread::sleep_for(std::chrono::milliseconds(20));
        }
    }

    void report_if_none() const {
        if (!first_seq_ || has_found_any_) return;
        print_message(
            fmt::format("none of the records that are kept, {} to {}, concerns such a key",
                        *first_seq_, last_seq_));
    }

private:
    void add(const Record& record) {
        if (first_seq_ && record.seq <= last_seq_) return;
        if (is_resuming_) warn_of_gap(record.seq - 1);
        last_seq_ = record.seq;
        if (!first_seq_) first_seq_ = record.seq;
        if (!filter_.keeps_all() && !history_.is_hit_by(record)) return;
        has_found_any_ = true;
        wants_json_ ? append_json(output_.text(), record)
                    : append_text(output_.text(), record, filter_);
        output_.flush_if_large();
    }

    void start_again(Source& source) {
        is_resuming_ = true;
        list_all(source);
        const std::uint64_t seq = source.report().verdict.last_seq.value_or(last_seq_);
        if (is_resuming_) warn_of_gap(seq);
        if (seq < last_seq_)
            print_message(
                fmt::format("warning: the store has gone back to sequence number {}", seq));
        last_seq_ = seq;
    }

    void warn_of_gap(std::uint64_t last_missed) {
        is_resuming_ = false;
        if (last_missed <= last_seq_) return;
        output_.flush();
        print_message(
            fmt::format("warning: records {} to {} were retired before they could be read",
                        last_seq_ + 1, last_missed));
    }

    const KeyFilter& filter_;
    bool wants_json_;
    KeyHistory history_{filter_};
    BufferedOutput output_;
    std::optional<std::uint64_t> first_seq_;
    std::uint64_t last_seq_ = 0;
    bool has_found_any_ = false;
    bool is_resuming_ = false;
};

}  // namespace

int list_log(Source& source, const Selection& selection, bool wants_json, bool follows) {
    std::optional<KeyFilter> filter = selection.filter;
    // A record does not say what a key is like, so those conditions go by how the key ends up.
    if (filter->looks_at_values() && source.report().is_replayed()) {
        if (follows)
            throw UsageError("with --follow, keys can be chosen only by name, database and slot");
        source.allow_rereading();
        LeftOut left_out(selection.filter, selection.skips_unsupported);
        filter = prepare(source, selection, left_out) ? choose_keys(selection.filter, {&source})
                                                      : std::nullopt;
        if (!filter) return conclude(source.report());
        print_message(
            "type, size and expiry count as they are at the end of the log, so a key that has been "
            "deleted can be chosen only by name");
    }
    if (follows) source.allow_following();
    RecordPrinter printer(*filter, wants_json);
    printer.list_all(source);
    follows ? printer.follow(source) : printer.report_if_none();
    return conclude(source.report());
}

}  // namespace larder::tools
