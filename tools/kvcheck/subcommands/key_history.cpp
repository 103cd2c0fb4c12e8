#include "tools/kvcheck/subcommands/key_history.h"

#include "format/base/text.h"
#include "format/base/xxh3.h"
#include "tools/sources/aof_commands.h"

namespace larder::tools {

using format::is_word;

void KeyHistory::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        if (piece.is_first()) note(piece.db, piece.key, true);
    }
}

bool KeyHistory::note(DbIndex db, Bytes key, bool exists) {
    if (!filter_.keeps_name(key) || !filter_.is_chosen(db, key)) return false;
    if (exists) {
        databases_[db].keys.insert(format::xxh3(key, 0));
    } else {
        databases_[db].keys.erase(format::xxh3(key, 0));
    }
    return is_wanted(db);
}

bool KeyHistory::flush(DbIndex db) {
    return std::exchange(databases_[db], {}).may_hold_any() && is_wanted(db);
}

bool KeyHistory::is_hit_by(const Record& record) {
    if (record.follows_unknown) {
        for (DbIndex db = 0; db < kUsualDatabaseCount; ++db) databases_[db].is_known = false;
        if (filter_.db) databases_[static_cast<DbIndex>(*filter_.db)].is_known = false;
    }
    bool is_hit = false;
    record.for_each_command(
        [&](Words words, DbIndex db) { is_hit = is_hit_by(words, db) || is_hit; });
    return is_hit;
}

bool KeyHistory::is_hit_by(Words words, DbIndex db) {
    const Bytes name = words[0];
    bool is_hit = false;
    if (is_word(name, "FLUSHDB")) return flush(db);
    if (is_word(name, "FLUSHALL")) {
        for (const auto& [number, database] : databases_) is_hit = flush(number) || is_hit;
        return is_hit;
    }
    if (const std::optional<Slots> slots = slots_emptied_by(words)) {
        // Which of the keys those were is not known here.
        const auto may_lose_some = [this](const auto& numbered) {
            return is_wanted(numbered.first) && numbered.second.may_hold_any();
        };
        return (*slots & filter_.slots.value_or(*slots)).any() &&
               std::ranges::any_of(databases_, may_lose_some);
    }
    if (is_word(name, "SWAPDB") && words.size() == 3) {
        Database& a = databases_[db_named(words[1])];
        Database& b = databases_[db_named(words[2])];
        std::swap(a, b);
        return (a.may_hold_any() || b.may_hold_any()) &&
               (is_wanted(db_named(words[1])) || is_wanted(db_named(words[2])));
    }
    const std::vector<Bytes> keys = keys_named_by(words);
    const bool deletes = is_word(name, "DEL") || is_word(name, "UNLINK");
    const bool moves =
        is_word(name, "RENAME") || is_word(name, "RENAMENX") || is_word(name, "MOVE");
    const DbIndex target_db = target_db_of(words, db);
    for (std::size_t i = 0; i < keys.size(); ++i) {
        is_hit = note(i == 0 ? db : target_db, keys[i], !deletes && !(moves && i == 0)) || is_hit;
    }
    if (is_word(name, "MOVE") && !keys.empty()) is_hit = note(target_db, keys[0], true) || is_hit;
    return is_hit;
}

}  // namespace larder::tools
