#include "tools/kvcheck/left_out.h"

#include <fmt/core.h>

#include "format/recoder.h"
#include "format/text.h"
#include "format/xxh3.h"
#include "tools/common/output.h"
#include "tools/common/program.h"
#include "tools/kvcheck/key_filter.h"

namespace larder::tools {

std::string key_name(DbNumber db, Bytes key) {
    return fmt::format("db {} key {}", db, format::quoted(key));
}

void LeftOut::add(const std::string& what, Bytes reason) {
    if (!is_allowed_) {
        throw CannotHold(
            fmt::format("unsupported: {}: {}\nWith --skip-unsupported, kvcheck goes on "
                        "and lists all that it leaves out.",
                        what, reason));
    }
    if (told_.insert(format::xxh3(what, 0)).second) {
        print_message(fmt::format("left out: {}: {}", what, reason));
    }
}

void LeftOut::add_all_but_keys(const Report& report) {
    for (const auto& [name, code] : report.functions) {
        add("the function library " + format::quoted(name), "Larder has no scripts");
    }
    if (report.records_for_servers == 0) return;
    print_message(fmt::format("left out: {} of modules' own data or cached scripts, in no key",
                              counted(report.records_for_servers, "record")));
}

std::string LeftOut::summary() const {
    return told_.empty() ? "" : fmt::format(", with {} left out", counted(told_.size(), "thing"));
}

void Gate::accept(std::span<const format::Piece> pieces) {
    pass_on_if(pieces, next_, [this](const format::Piece& piece) { return admits(piece); });
}

bool Gate::admits(const format::Piece& piece) {
    if (piece.is_first()) admits_current_ = true;
    if (piece.rdb != nullptr && admits_current_) {
        if (const std::optional<std::string> reason = format::beyond_larder(piece)) {
            // Too late to leave it out whole.
            if (!piece.is_first()) throw CannotHold(key_name(piece.db, piece.key) + ": " + *reason);
            left_out_.add(key_name(piece.db, piece.key), *reason);
            if (on_left_out_) on_left_out_(piece);
            admits_current_ = false;
        } else if (piece.has_field_expiries()) {
            left_out_.add("the field expiries of " + key_name(piece.db, piece.key),
                          "without them, its fields stay for good");
        }
    }
    if (admits_current_ && piece.is_last) ++passed_count_;
    return admits_current_;
}

}  // namespace larder::tools
