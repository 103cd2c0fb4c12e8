#include "format/redis/aof/aof_reader.h"

#include <fmt/core.h>

#include <limits>

#include "format/base/number.h"
#include "format/base/scratch.h"
#include "format/base/text.h"
#include "format/files/log_record.h"

namespace larder::format {
namespace {

constexpr Bytes kTimestamp = "#TS:";
// Redis reads no more of an annotation than this, and takes the rest for a command.
constexpr std::size_t kLongestAnnotation = 1023;

Bytes without_trailing_zeros(Bytes bytes) {
    return bytes.substr(0, bytes.find_last_not_of('\0') + 1);
}

bool starts_with_count(Bytes bytes) {
    const Bytes line = bytes.substr(0, 12);
    const std::size_t end = line.find_first_not_of("0123456789", 1);
    return line.starts_with('*') && end > 1 && end != Bytes::npos && line[end] == '\r';
}

bool starts_with_commands(Bytes bytes, std::size_t most_words) {
    constexpr int kEnough = 3;
    RespParser parser;
    parser.set_limits({.words = most_words});
    try {
        for (int found = 0; found < kEnough; ++found) {
            if (found > 0 && (bytes.empty() || bytes.starts_with(kTimestamp))) return true;
            const std::optional<std::size_t> size = parser.parse(bytes);
            if (!size || parser.words().empty()) return false;
            bytes.remove_prefix(*size);
        }
        return true;
    } catch (const Malformed&) {
        return false;
    }
}

bool is_unfinished_command(Bytes bytes) {
    if (bytes.starts_with('#')) return bytes.find('\n') == Bytes::npos;
    try {
        return !RespParser().parse(bytes);
    } catch (const Malformed&) {
        return false;
    }
}

}  // namespace

std::optional<DbIndex> selected_by(Words select) {
    const std::int64_t db = select.size() == 2 ? parse_integer(select[1]).value_or(-1) : -1;
    if (db < 0 || db > std::numeric_limits<std::int32_t>::max()) return std::nullopt;
    return db;
}

bool starts_like_aof(Bytes start) {
    return start.starts_with(kTimestamp) || starts_with_count(start);
}

std::optional<std::size_t> find_commands(Bytes file, std::size_t from) {
    // After many false starts, each must cost little, or the search could take quadratic time.
    int false_starts = 0;
    for (std::size_t at = file.find('*', from); at != Bytes::npos; at = file.find('*', at + 1)) {
        if (!starts_with_count(file.substr(at))) continue;
        if (starts_with_commands(file.substr(at), false_starts < 64 ? kMaxRespWords : 4096))
            return at;
        false_starts = std::min(64, false_starts + 1);
    }
    return std::nullopt;
}

void AofReader::mark_whole() {
    if (is_in_transaction_) return;
    whole_length_ = input_.offset();
    whole_db_ = db_;
}

std::optional<AofRecord> AofReader::next() {
    clear_scratch(commands_);
    AofRecord record;
    for (bool has_commands = false; read_command();) {
        const Words words = parser_.words();
        if (!is_in_transaction_) record.offset = command_offset_;
        const bool begins = is_word(words[0], "MULTI");
        if (begins || is_word(words[0], "EXEC")) {
            if (begins == is_in_transaction_ || words.size() > 1) {
                throw Malformed(begins ? "MULTI comes inside a transaction, or has arguments"
                                       : "EXEC comes with no MULTI, or has arguments",
                                command_offset_);
            }
            is_in_transaction_ = begins;
        } else {
            if (!has_commands) record.db = db_;
            const bool selects = is_word(words[0], "SELECT");
            try {
                selects ? select(words) : check_(words);
            } catch (const Malformed& fault) {
                throw Malformed(fault.what(), command_offset_);
            }
            has_commands = has_commands || !selects;
            if (has_commands && keeps_commands_)
                append_command(commands_, words[0], words.subspan(1));
        }
        mark_whole();
        if (has_commands && !is_in_transaction_) {
            record.commands = commands_;
            return record;
        }
    }
    if (!is_in_transaction_) return std::nullopt;
    throw TornAof("the file ends inside a transaction, which counts for nothing", whole_length_);
}

void AofReader::select(Words words) {
    const std::optional<DbIndex> db = selected_by(words);
    if (!db) throw Malformed("SELECT is not followed by a database's number");
    db_ = *db;
    highest_db_ = std::max(highest_db_, db_);
}

bool AofReader::read_command() {
    input_.release();
    Bytes ahead;
    while ((ahead = input_.peek(1)).starts_with('#')) read_annotation();
    if (ahead.empty()) return false;
    command_offset_ = input_.offset();
    for (;;) {
        std::optional<std::size_t> size;
        try {
            size = parser_.parse(ahead);
        } catch (const Malformed& fault) {
            explain(fault);
        }
        if (size) {
            if (parser_.words().empty()) throw Malformed("a command has no name", command_offset_);
            input_.take(*size);
            return true;
        }
        // Asking for twice as much keeps the copying of a long command linear.
        const std::size_t had = ahead.size();
        ahead = input_.peek(had * 2);
        if (ahead.size() == had) explain_unfinished(ahead, command_offset_);
    }
}

void AofReader::read_annotation() {
    command_offset_ = input_.offset();
    const Bytes ahead = input_.peek(kLongestAnnotation).substr(0, kLongestAnnotation);
    const std::size_t end = ahead.find('\n');
    if (end == Bytes::npos) explain(Malformed("an annotation's line does not end"));
    const Bytes line = input_.take(end + 1);
    if (line.starts_with(kTimestamp)) {
        const Bytes digits = line.substr(0, line.find_first_of("\r\n")).substr(kTimestamp.size());
        const std::int64_t seconds = parse_integer(digits).value_or(-1);
        if (seconds < 0 || seconds >= std::int64_t{1} << 40) {
            throw Malformed(fmt::format("{} is not a timestamp", quoted_briefly(digits)),
                            command_offset_);
        }
        time_ms_ = seconds * 1000;
    }
    mark_whole();
    input_.release();
}

// After a power cut, a file can have its new length without all of its new bytes.
void AofReader::explain(const Malformed& fault) {
    const Bytes ahead = input_.peek(1);
    const Bytes written = without_trailing_zeros(ahead);
    if (is_unfinished_command(written)) {
        const bool has_commands_after = find_commands(written, 1).has_value();
        input_.take(written.size());
        if (!has_commands_after && input_.drain()) {
            throw TornAof(fmt::format("the last {} bytes are an unfinished write{}",
                                      input_.offset() - whole_length_,
                                      written.size() < ahead.size() ? ", ending in zeros" : ""),
                          whole_length_);
        }
    } else if (ahead.starts_with("\n") || ahead.starts_with("\r\n")) {
        throw Malformed("expected a command, got a blank line, which Redis refuses",
                        command_offset_);
    } else if (ahead.starts_with(kByteOrderMark)) {
        throw Malformed("expected a command, got a byte-order mark, which Redis refuses",
                        command_offset_);
    }
    throw Malformed(fault.what(), command_offset_);
}

void AofReader::explain_unfinished(Bytes rest, std::uint64_t offset) {
    if (const std::optional<std::size_t> later = find_commands(without_trailing_zeros(rest), 1)) {
        throw Malformed(fmt::format("a length in this command runs past the end of the file, "
                                    "though whole commands follow from offset {}",
                                    offset + *later),
                        offset);
    }
    throw TornAof(
        fmt::format("the last {} bytes are an unfinished {}", offset + rest.size() - whole_length_,
                    is_in_transaction_ ? "transaction" : "command"),
        whole_length_);
}

}  // namespace larder::format
