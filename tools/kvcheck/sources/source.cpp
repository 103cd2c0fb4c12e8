#include "tools/kvcheck/sources/source.h"

#include <fmt/core.h>

#include "format/number.h"
#include "format/text.h"
#include "tools/common/program.h"
#include "tools/common/times.h"

namespace larder::tools {

void Record::for_each_command(FunctionRef<void(Words, DbNumber)> visit) const {
    thread_local std::vector<Bytes> words;
    DbNumber current = db;
    for (format::ByteReader rest(commands); !rest.empty();) {
        format::read_command(rest, words);
        if (words.size() == 2 && format::is_word(words[0], "SELECT")) {
            current = static_cast<DbNumber>(format::parse_integer(words[1]).value_or(0));
        }
        visit(words, current);
    }
}

void Source::list_records(RecordVisitor /*visit*/, format::KeySink* /*earlier_keys*/) {
    throw UsageError(fmt::format("{} is a snapshot, which has no log records; try 'kvcheck dump'",
                                 report_.path.string()));
}

bool Source::attempt(const std::string& file, FunctionRef<void()> read) {
    try {
        persistence::at_offset(0, read);
        return true;
    } catch (const persistence::Fault& fault) {
        report_.verdict.problems.push_back({fault.status(), file, fault.offset(), fault.what()});
        return false;
    }
}

void Source::check_moment(const StopPoint& until) const {
    const std::optional<std::uint64_t> seq = report_.verdict.last_seq;
    const std::int64_t time_ms = report_.verdict.last_time_ms;
    if (until.seq && !seq) throw UsageError("an RDB has no sequence numbers; it shows one moment");
    if (until.time_ms && time_ms == 0)
        throw UsageError("this RDB does not say when it was written");
    if (until.admits(seq.value_or(0), time_ms)) return;
    throw UsageError(fmt::format("this snapshot shows only {}{}",
                                 seq ? fmt::format("sequence number {}, at ", *seq) : "",
                                 format_time(time_ms)));
}

}  // namespace larder::tools
