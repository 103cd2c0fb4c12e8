#include <fmt/core.h>

#include "format/base/text.h"
#include "format/redis/resp/resp_writer.h"
#include "format/redis/salvage/salvage.h"

namespace larder::format {
namespace {

constexpr std::size_t kCopySize = 1 << 20;

// An EXEC has one word, so damaged bytes with several and no trace of it were something else.
bool could_hold_exec(Bytes damaged) {
    const std::size_t word = damaged.find("\r\n$");
    return word == damaged.rfind("\r\n$") || ascii_lower(damaged).find("exec") != Bytes::npos;
}

class AofSalvage {
public:
    AofSalvage(Bytes file, bool resumes, const AofReader::CommandCheck& check,
               const SalvageOutput& output)
        : file_(file), resumes_(resumes), check_(check), output_(output) {}

    Salvaged run(std::uint64_t start) {
        for (std::optional<std::uint64_t> from = start; from;) from = copy_from(*from);
        return result_;
    }

private:
    std::optional<std::uint64_t> copy_from(std::uint64_t start);
    std::optional<std::uint64_t> go_on_after(const Malformed& fault, std::uint64_t whole_length);
    std::uint64_t skip_rest_of_transaction(std::uint64_t offset, bool is_surely_open);
    void copy(std::uint64_t start, const AofReader& reader);

    Bytes file_;
    bool resumes_;
    const AofReader::CommandCheck& check_;
    const SalvageOutput& output_;
    Salvaged result_;
    DbIndex db_ = 0;         // Where the reading stands.
    DbIndex copied_db_ = 0;  // Where the copy stands.
    bool was_in_transaction_ = false;
};

// Copies until the end or a fault. Returns where to go on, if anywhere.
std::optional<std::uint64_t> AofSalvage::copy_from(std::uint64_t start) {
    Input input(file_, start);
    AofReader reader(input, check_);
    reader.only_check();
    reader.resume_in(db_);
    try {
        while (reader.next()) {
            if (++result_.kept % 1024 == 0) output_.on_progress(input.offset());
        }
        copy(start, reader);
        return std::nullopt;
    } catch (const TornAof& tear) {
        copy(start, reader);
        result_.is_short = true;
        output_.tell(fmt::format("Offset {}: {}", reader.whole_length(), tear.what()));
        output_.tell("Lost: only that unfinished write");
        return std::nullopt;
    } catch (const Malformed& fault) {
        copy(start, reader);
        db_ = reader.db();
        was_in_transaction_ = reader.is_in_transaction();
        return go_on_after(fault, reader.whole_length());
    }
}

void AofSalvage::copy(std::uint64_t start, const AofReader& reader) {
    result_.end = reader.whole_length();
    if (start == result_.end) return;
    if (copied_db_ != db_) {
        std::string select;
        append_resp(select, {"SELECT", std::to_string(db_)});
        output_.write(select);
    }
    for (std::uint64_t at = start; at < result_.end; at += kCopySize) {
        output_.write(file_.substr(at, std::min(kCopySize, result_.end - at)));
        output_.on_progress(at);
    }
    copied_db_ = reader.whole_db();
}

std::optional<std::uint64_t> AofSalvage::go_on_after(const Malformed& fault,
                                                     std::uint64_t whole_length) {
    const std::uint64_t offset = fault.offset().value_or(whole_length);
    output_.tell(fmt::format("Offset {}: {}", offset, fault.what()));
    // What an editor leaves between commands hides nothing.
    const std::uint64_t after_blanks =
        file_.substr(offset).starts_with(kByteOrderMark)
            ? offset + 3
            : std::min(file_.size(), file_.find_first_not_of("\r\n", offset));
    if (!was_in_transaction_ && after_blanks > offset &&
        (after_blanks == file_.size() || starts_like_aof(file_.substr(after_blanks)))) {
        return after_blanks;
    }
    result_.is_short = result_.has_damage = true;
    const std::optional<std::size_t> found = find_commands(file_, offset + 1);
    if (!found || !resumes_) {
        output_.tell(fmt::format(
            "Lost: the {} bytes from offset {} on{}", file_.size() - whole_length, whole_length,
            found ? ". Some of that is still sound, and --salvage would keep it" : ""));
        return std::nullopt;
    }
    const std::uint64_t next = skip_rest_of_transaction(
        *found, was_in_transaction_ && !could_hold_exec(file_.substr(offset, *found - offset)));
    output_.tell(fmt::format("Lost: the {} bytes from offset {}, which start with {}",
                             next - whole_length, whole_length,
                             quoted_briefly(file_.substr(whole_length, next - whole_length))));
    output_.tell(fmt::format(
        "Warning: that a command starts at offset {} is a guess, as a value may hold what looks "
        "like one. If a SELECT was lost, the commands that follow go to the wrong database, and "
        "if a MULTI or an EXEC was, they may be part of a transaction",
        next));
    return next;
}

// A transaction is all or nothing, so if an EXEC comes before any MULTI, go on after that. One that
// is surely open goes on through more damage, and to the end of the file.
std::uint64_t AofSalvage::skip_rest_of_transaction(std::uint64_t offset, bool is_surely_open) {
    DbIndex db = db_;
    for (std::uint64_t at = offset; at < file_.size();) {
        RespParser parser;
        std::optional<std::size_t> size;
        try {
            if (file_[at] == '#') at = std::min(file_.size() - 1, file_.find('\n', at)) + 1;
            size = parser.parse(file_.substr(at));
        } catch (const Malformed&) {
            // As if it were cut off.
        }
        if (!size || parser.words().empty()) {
            if (!is_surely_open) break;
            at = find_commands(file_, at + 1).value_or(file_.size());
            continue;
        }
        at += *size;
        const Bytes name = parser.words()[0];
        if (is_word(name, "SELECT")) db = selected_by(parser.words()).value_or(db);
        if (is_word(name, "MULTI")) return offset;
        if (is_word(name, "EXEC")) {
            db_ = db;
            return at;
        }
    }
    return is_surely_open ? file_.size() : offset;
}

}  // namespace

Salvaged salvage_commands(Bytes file, std::uint64_t start, bool resumes,
                          const AofReader::CommandCheck& check, const SalvageOutput& output) {
    return AofSalvage(file, resumes, check, output).run(start);
}

}  // namespace larder::format
