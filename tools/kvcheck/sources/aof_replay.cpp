#include "tools/kvcheck/sources/aof_replay.h"

#include <fmt/core.h>

#include "engine/commands/command_table.h"
#include "engine/commands/missing_features.h"
#include "format/base/text.h"
#include "tools/kvcheck/sources/aof_commands.h"

namespace larder::tools {

using format::is_word;
using persistence::system_env;

AofReplay::AofReplay(engine::Engine& engine, LeftOut& left_out)
    : engine_(engine),
      left_out_(left_out),
      loader_(engine.mutable_keyspace()),
      gate_(recoder_, left_out, [this](const format::Piece& piece) { load_stand_in(piece); }),
      now_ms_(system_env().now_ms()),
      stand_in_(
          fmt::format("left out {:016x}{:016x}", system_env().random(), system_env().random())) {}

void AofReplay::load_stand_in(const format::Piece& left_out) {
    if (left_out.db >= kDatabaseCount || left_out.key.size() > kMaxValueSize) return;
    run({"SET", left_out.key, stand_in_}, left_out.db);
    has_stand_ins_ = true;
}

void AofReplay::apply(const Record& record) {
    // Only old servers wrote times that count from the command's own.
    now_ms_ = record.time_ms.value_or(now_ms_);
    record.for_each_command([&](Words words, DbNumber db) { apply_command(record, words, db); });
    engine_.barrier().commit();
}

void AofReplay::apply_command(const Record& record, Words words, DbNumber db) {
    const engine::Command* command = engine::find_command(words[0]);
    if (command != nullptr && !command->has(engine::kWrite)) return;
    if (command == nullptr && apply_other(record, words, db)) return;
    if (db >= kDatabaseCount) {
        if (is_word(words[0], "FLUSHALL")) return run({"FLUSHALL"}, 0);
        return leave_out(record, words, db, "Larder has only the databases 0 to 15");
    }
    if (command == nullptr) {
        const engine::MissingFeature* feature = engine::missing_feature_of(words[0]);
        return leave_out(
            record, words, db,
            fmt::format("Larder has no {}", feature != nullptr ? feature->name : "such command"));
    }
    try {
        run(engine::resolve_command(words), words, db);
    } catch (const Error& error) {
        // That the command went through shows that what was left out had no key of this name.
        if (error.code() == ErrorCode::wrong_type && remove_stand_ins(keys_named_by(words), db)) {
            return apply_command(record, words, db);
        }
        // A server writes only what succeeded, so this is a newer form, or the file was changed.
        leave_out(record, words, db,
                  fmt::format("it fails with {}", format::quoted_briefly(error.what())));
    }
}

// For the commands that Larder lacks but can do without. Returns whether this is one.
bool AofReplay::apply_other(const Record& record, Words words, DbNumber db) {
    if (is_word(words[0], "RESTORE-ASKING")) {
        std::vector<Bytes> restore(words.begin(), words.end());
        restore[0] = "RESTORE";
        apply_command(record, restore, db);
    } else if (is_word(words[0], "SCRIPT")) {
        left_out_.mention("cached scripts", "they are in no key");
    } else if (!is_word(words[0], "PFCOUNT")) {  // It only refreshes a cache.
        return false;
    }
    return true;
}

bool AofReplay::is_stand_in(const engine::Entry* entry) const {
    return entry != nullptr && entry->type() == format::Type::string &&
           entry->string().starts_with(stand_in_);
}

bool AofReplay::remove_stand_ins(Words keys, DbNumber db) {
    bool found_any = false;
    for (const Bytes key : keys) {
        if (!is_stand_in(engine::KeyRef(engine_.keyspace(), static_cast<DbIndex>(db), key).entry()))
            continue;
        run({"DEL", key}, db);
        found_any = true;
    }
    return found_any;
}

void AofReplay::leave_out(const Record& record, Words words, DbNumber db, Bytes reason) {
    const std::vector<Bytes> keys = keys_named_by(words);
    std::string what = format::quoted_if_needed(words[0]);
    for (const Bytes key : keys) what += fmt::format(" on {}", key_name(db, key));
    if (keys.empty() ||
        std::ranges::any_of(keys, [&](Bytes key) { return left_out_.is_wanted(db, key); })) {
        left_out_.add(what, fmt::format("{} ({}, offset {})", reason, record.file, record.offset));
    }
    if (db >= kDatabaseCount || keys.empty()) return;

    const auto fields =
        std::ranges::find_if(words.subspan(2), [](Bytes word) { return is_word(word, "FIELDS"); });
    if (is_word(words[0], "HSETEX") && words.end() - fields >= 4) {
        // As in an RDB, the fields stay, and only their expiry is left out.
        std::vector<Bytes> hset = {"HSET", words[1]};
        hset.insert(hset.end(), fields + 2, words.end());
        return apply_command(record, hset, db);
    }
    const bool replaces =
        is_word(words[0], "RESTORE") || format::ascii_lower(words[0]).starts_with("pf");
    if (replaces || (engine::find_command(words[0]) == nullptr && builds_foreign_value(words[0]))) {
        replaces ? run({"SET", keys[0], stand_in_}, db) : run({"SETNX", keys[0], stand_in_}, db);
        has_stand_ins_ = true;
    }
}

void AofReplay::run(const engine::Command& command, Words words, DbNumber db) {
    engine::Session session;
    session.db = static_cast<DbIndex>(db);
    engine::DiscardingSink reply;
    engine::Execution(engine_, *this, engine::Execution::Mode::replay)
        .run(session, command, words, reply);
}

void AofReplay::run(std::initializer_list<Bytes> words, DbNumber db) {
    run(engine::resolve_command(words), words, db);
}

void AofReplay::finish() {
    for (DbIndex db = 0; has_stand_ins_ && db < kDatabaseCount; ++db) {
        std::vector<std::string> keys;
        engine::KeyTable::Iterator entries = engine_.keyspace().table(db).entries();
        while (const engine::Entry* entry = entries.next()) {
            if (is_stand_in(entry)) keys.emplace_back(entry->key());
        }
        for (const std::string& key : keys) {
            if (left_out_.is_wanted(db, key))
                left_out_.add(key_name(db, key), "its value was left out");
            run({"DEL", key}, db);
        }
        engine_.barrier().commit();
    }
}

}  // namespace larder::tools
