#include "tools/sources/left_out.h"

#include <fmt/core.h>

#include "format/base/text.h"
#include "format/base/xxh3.h"
#include "format/keys/recoder.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/filters/piece_sinks.h"

namespace larder::tools {

std::string key_name(DbIndex db, Bytes key) {
    return fmt::format("db {} key {}", db, format::readable(key, 1000));
}

void LeftOut::add(const std::string& what, Bytes reason) {
    if (!is_allowed_) {
        throw CannotHold(
            fmt::format("unsupported: {}: {}\nWith --skip-unsupported, it goes on "
                        "and lists all that it leaves out.",
                        what, reason));
    }
    mention(what, reason);
}

void LeftOut::mention(const std::string& what, Bytes reason) {
    if (told_.insert(format::xxh3(what, 0)).second) {
        print_message(fmt::format("left out: {}: {}", what, reason));
    }
}

bool LeftOut::has_key(DbIndex db, Bytes key) const {
    return !told_.empty() && told_.contains(format::xxh3(key_name(db, key), 0));
}

void LeftOut::add_all_but_keys(const Report& report, Bytes why_no_functions) {
    for (const auto& [name, code] : report.functions) {
        add("the function library " + format::quoted(name), why_no_functions);
    }
    add_records_for_servers(report);
}

void LeftOut::add_records_for_servers(const Report& report) {
    if (report.records_for_servers == 0) return;
    mention(
        counted(report.records_for_servers, "record") + " of modules' own data or cached scripts",
        "they are in no key");
}

std::string LeftOut::summary() const {
    return told_.empty() ? "" : fmt::format(", with {} left out", counted(told_.size(), "thing"));
}

void SupportedKeyFilter::accept(std::span<const format::Piece> pieces) {
    pass_on_if(pieces, next_, [this](const format::Piece& piece) { return admits(piece); });
}

bool SupportedKeyFilter::admits(const format::Piece& piece) {
    if (piece.is_first()) admits_current_ = true;
    if (piece.rdb != nullptr && admits_current_) {
        if (const std::optional<std::string> reason = format::why_unsupported(piece)) {
            // Too late to leave it out whole.
            if (!piece.is_first()) throw CannotHold(key_name(piece.db, piece.key) + ": " + *reason);
            if (left_out_.is_wanted(piece.db, piece.key))
                left_out_.add(key_name(piece.db, piece.key), *reason);
            if (on_left_out_) on_left_out_(piece);
            admits_current_ = false;
        }
    }
    return admits_current_;
}

}  // namespace larder::tools
