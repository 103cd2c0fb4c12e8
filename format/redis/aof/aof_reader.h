// Redis's append-only file: commands as RESP arrays, with lines such as "#TS:1797700000" between.
// It has no checksums.
#pragma once

#include <functional>
#include <optional>
#include <string>

#include "format/redis/input.h"
#include "format/redis/resp/resp_parser.h"

namespace larder::format {

// One command, or one transaction.
struct AofRecord {
    std::uint64_t offset = 0;
    // Where the commands start; a SELECT among them moves on.
    DbIndex db = 0;
    // As a log record holds them.
    Bytes commands{};
};

// The file ends, or turns to zeros, inside a record.
class TornAof : public Malformed {
public:
    using Malformed::Malformed;
};

class AofReader {
public:
    // Throws Malformed if a server could not have written the command.
    using CommandCheck = std::function<void(Words)>;

    // Reads from where the input stands.
    AofReader(Input& input, CommandCheck check)
        : input_(input), check_(std::move(check)), whole_length_(input.offset()) {}

    // Leaves the records' commands empty, to save copying them.
    void only_check() { keeps_commands_ = false; }
    // For going on after damage.
    void resume_in(DbIndex db) { db_ = whole_db_ = db; }

    // Nothing at the end. Throws Malformed with an offset. The record lasts until the next call.
    std::optional<AofRecord> next();

    // From the last timestamp read.
    std::optional<std::int64_t> time_ms() const { return time_ms_; }
    DbIndex db() const { return db_; }
    DbIndex highest_db() const { return highest_db_; }
    // How much of the file is whole, with no transaction open, and the database at that point.
    std::uint64_t whole_length() const { return whole_length_; }
    DbIndex whole_db() const { return whole_db_; }
    bool is_in_transaction() const { return is_in_transaction_; }

private:
    bool read_command();
    void read_annotation();
    [[noreturn]] void explain(const Malformed& fault);
    [[noreturn]] void explain_unfinished(Bytes rest, std::uint64_t offset);
    void select(Words words);
    void mark_whole();

    Input& input_;
    CommandCheck check_;
    RespParser parser_;
    std::string commands_;
    std::uint64_t command_offset_ = 0;
    std::uint64_t whole_length_;
    std::optional<std::int64_t> time_ms_;
    DbIndex db_ = 0;
    DbIndex whole_db_ = 0;
    DbIndex highest_db_ = 0;
    bool is_in_transaction_ = false;
    bool keeps_commands_ = true;
};

// The database that a SELECT names. Nothing if it names none.
std::optional<DbIndex> selected_by(Words select);

// Whether these bytes begin as an AOF's commands do.
bool starts_like_aof(Bytes start);

// The first offset, at `from` or later, where several whole commands or the last few follow each
// other. It may lie inside a value that itself holds commands.
std::optional<std::size_t> find_commands(Bytes file, std::size_t from);

}  // namespace larder::format
