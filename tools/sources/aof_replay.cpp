#include "tools/sources/aof_replay.h"

#include <fmt/core.h>

#include <set>

#include "engine/commands/arguments.h"
#include "engine/commands/command_table.h"
#include "engine/commands/missing_features.h"
#include "format/base/text.h"
#include "tools/sources/aof_commands.h"
#include "tools/sources/foreign_commands.h"

namespace larder::tools {
namespace {

using format::is_word;

// A SET or an MSETEX with no options but its time.
std::vector<Bytes> without_conditions(const engine::Command& command, Words words) {
    const std::size_t options_at =
        command.name == "SET" ? 3 : 2 + 2 * engine::keys_of(command, words).size();
    std::vector<Bytes> kept(words.begin(), words.end());
    if (options_at >= words.size()) return kept;
    kept.resize(options_at);
    for (engine::OptionReader options(words.subspan(options_at)); options.rest().size() > 1;) {
        const Bytes option = options.next();
        if (engine::time_form_named(option)) kept.insert(kept.end(), {option, options.next()});
        if (format::ascii_lower(option).starts_with("if")) options.next();
    }
    return kept;
}

void for_each_key(const engine::Keyspace& keyspace, DbIndex db,
                  FunctionRef<void(const engine::Entry&)> visit) {
    engine::KeyTable::Iterator entries = keyspace.table(db).entries();
    while (const engine::Entry* entry = entries.next()) visit(*entry);
}

}  // namespace

AofReplay::AofReplay(engine::Engine& engine, LeftOut& left_out, Report& report)
    : engine_(engine),
      left_out_(left_out),
      report_(report),
      loader_(engine.mutable_keyspace()),
      gate_(recoder_, left_out,
            [this](const format::Piece& piece) {
                doubts_.add({piece.db, std::string(piece.key)},
                            {Doubt::Degree::unknown, "a value of more than 512 MiB"});
            }),
      now_ms_(persistence::system_env().now_ms()) {}

void AofReplay::apply(const Record& record) {
    // Only old servers wrote times that count from the command's own.
    now_ms_ = record.time_ms.value_or(now_ms_);
    is_in_base_file_ = record.is_in_base_file;
    record.for_each_command([&](Words words, DbIndex db) { apply_command(record, words, db); });
    engine_.barrier().commit();
}

void AofReplay::apply_command(const Record& record, Words words, DbIndex db) {
    if (!names_by_slot_.empty()) {
        for (const Bytes key : keys_named_by(words)) names_by_slot_[slot_of(key)].emplace(key);
    }
    const engine::Command* known = engine::find_command(words[0]);
    if ((known == nullptr || known->has(engine::kParent)) && apply_other(record, words, db)) return;
    if (known != nullptr && known->has(engine::kRunsScript))
        return skip(record, words, db, "a replay runs no scripts");
    if (known == nullptr) {
        const engine::MissingFeature* feature = engine::missing_feature_of(words[0]);
        return skip(
            record, words, db,
            fmt::format("Larder has no {}", feature != nullptr ? feature->name : "such command"));
    }
    if (is_word(words[0], "SELECT")) return;
    try {
        const engine::Command& command = engine::resolve_command(words);
        // PFCOUNT is logged when it has changed the count that its string keeps.
        if (command.has(engine::kWrite) || command.name == "PFCOUNT")
            apply_write(command, words, db);
    } catch (const Error& error) {
        if (is_word(words[0], "PFCOUNT")) return;
        // A server writes only what succeeded, so this is a newer form, or the file was changed.
        skip(record, words, db,
             fmt::format("it fails with {}", format::quoted_briefly(error.what())));
    }
}

void AofReplay::apply_write(const engine::Command& command, Words words, DbIndex db) {
    if (last_unknown_cause_ && (command.name == "COPY" || command.name == "MOVE")) {
        // It succeeded on its server. So if its source is missing here, something skipped made
        // that.
        const Doubts::Key source(db, words[1]);
        if (doubts_.find(source) == nullptr &&
            engine::KeyRef(engine_.keyspace(), db, words[1]).entry() == nullptr)
            doubts_.add(source, {Doubt::Degree::unknown, *last_unknown_cause_});
    }
    if (doubts_.empty()) return run(command, words, db);
    const Doubts::Outcome outcome = doubts_.follow(command, words, db);
    const bool is_set = command.name == "SET" || command.name == "MSETEX";
    const bool needs_them_gone = is_set || command.name.ends_with("NX") ||
                                 command.name.starts_with("DEL") ||
                                 engine::family_of(command) == "generic";
    for (const Doubts::Key& key : outcome.replaced) {
        if (needs_them_gone && command.name != "SORT") remove(key);
    }
    try {
        is_set && !outcome.replaced.empty() ? run(command, without_conditions(command, words), db)
                                            : run(command, words, db);
    } catch (const Error&) {
        if (outcome.doubtful.empty()) throw;
        // It needed something that is not here, so its keys are not what they seem.
        for (const Doubts::Key& key : outcome.doubtful) {
            const Doubt old = *doubts_.find(key);
            if (!old.is_left_out()) doubts_.add(key, {Doubt::Degree::unknown, old.cause});
        }
    }
    for (const Doubts::Key& key : outcome.doubtful) {
        if (doubts_.find(key)->is_left_out()) remove(key);
    }
}

// For the commands that cannot just be run, but whose effect is known. Returns whether this is one.
bool AofReplay::apply_other(const Record& record, Words words, DbIndex db) {
    if (is_word(words[0], "RESTORE-ASKING")) {
        std::vector<Bytes> restore(words.begin(), words.end());
        restore[0] = "RESTORE";
        apply_command(record, restore, db);
    } else if (const std::optional<Slots> slots = slots_emptied_by(words)) {
        empty_slots(*slots);
    } else if (is_word(words[0], "FUNCTION")) {
        // They start as those of the RDB that the AOF starts with.
        if (engine_.keyspace().libraries_version() == 0)
            engine_.mutable_keyspace().set_libraries(report_.functions);
        return false;
    } else if (is_word(words[0], "SCRIPT")) {
        left_out_.mention("cached scripts", "they are in no key");
    } else {
        // This changes no key. Valkey logs how the moving of slots goes.
        return words.size() > 1 && is_word(words[0], "CLUSTER") && is_word(words[1], "SYNCSLOTS");
    }
    return true;
}

void AofReplay::empty_slots(const Slots& slots) {
    std::set<DbIndex> databases;
    for (const DbIndex db : engine_.keyspace().databases()) databases.insert(db);
    for (auto next = doubts_.all().begin(); next != doubts_.all().end();
         next = doubts_.all().lower_bound({next->first.first + 1, ""}))
        databases.insert(next->first.first);
    if (names_by_slot_.empty()) {
        names_by_slot_.resize(kSlotCount);
        const auto note = [this](Bytes key) { names_by_slot_[slot_of(key)].emplace(key); };
        for (const DbIndex db : databases)
            for_each_key(engine_.keyspace(), db,
                         [&](const engine::Entry& entry) { note(entry.key()); });
        for (const auto& [key, doubt] : doubts_.all()) note(key.second);
    }
    for (std::size_t slot = 0; slot < kSlotCount; ++slot) {
        if (!slots.test(slot)) continue;
        for (const std::string& name : std::exchange(names_by_slot_[slot], {})) {
            for (const DbIndex db : databases) {
                remove({db, name});
                doubts_.drop({db, name});
            }
        }
    }
}

void AofReplay::skip(const Record& record, Words words, DbIndex db, Bytes reason) {
    using enum ForeignCommand::Kind;
    constexpr std::size_t kLongestLikelyKey = 1024;
    const ForeignCommand foreign(words);
    const bool is_foreign = foreign.kind == script || engine::find_command(words[0]) == nullptr;
    const std::vector<Bytes> keys = keys_named_by(words);
    const std::string cause = format::quoted_if_needed(words[0]);
    const std::string why = fmt::format("{} ({}, offset {})", reason, record.file, record.offset);
    std::string what = cause;
    for (const Bytes key : keys) what += fmt::format(" on {}", key_name(db, key));
    const auto is_wanted = [&](Bytes key) { return left_out_.is_wanted(db, key); };
    if (keys.empty() ? foreign.kind != known_module || !left_out_.filter().picks_keys()
                     : std::ranges::any_of(keys, is_wanted)) {
        left_out_.add(what, why);
    } else if (foreign.kind != known_module) {
        left_out_.mention(cause, "there is no knowing all the keys that it changes; " + why);
    }

    const Doubt::Degree degree = foreign.kind == known_module            ? Doubt::Degree::foreign
                                 : is_foreign && foreign.kind == unknown ? Doubt::Degree::unknown
                                                                         : Doubt::Degree::suspect;
    for (const Bytes key : keys) doubt({db, std::string(key)}, {degree, cause});
    if (!foreign.type_changed_by_rules.empty())
        doubted_types_.try_emplace(std::string(foreign.type_changed_by_rules), cause);
    if (!is_foreign || foreign.kind == known_module) return;
    last_unknown_cause_ = cause;
    for (const Bytes word : words.subspan(1)) {
        const bool exists = engine::KeyRef(engine_.keyspace(), db, word).entry() != nullptr;
        if (exists || word.size() <= kLongestLikelyKey)
            doubt({db, std::string(word)},
                  {exists ? Doubt::Degree::suspect : Doubt::Degree::remote, cause});
    }
}

void AofReplay::doubt(const Doubts::Key& key, const Doubt& doubt) {
    doubts_.add(key, doubt);
    if (doubt.is_left_out()) remove(key);
}

// No command makes another type of a module's value, so there is no need to follow these.
void AofReplay::doubt_keys_of_doubted_types() {
    if (doubted_types_.empty()) return;
    for (const DbIndex db : engine_.keyspace().databases()) {
        for_each_key(engine_.keyspace(), db, [&](const engine::Entry& entry) {
            const auto doubted = doubted_types_.find(entry.type_name());
            if (doubted != doubted_types_.end())
                doubts_.add({db, std::string(entry.key())},
                            {Doubt::Degree::suspect, doubted->second});
        });
    }
}

void AofReplay::run(const engine::Command& command, Words words, DbIndex db) {
    engine::Session session;
    session.db = db;
    engine::DiscardingSink reply;
    engine::Execution(engine_, *this, engine::Execution::Mode::replay)
        .run(session, command, words, reply);
}

void AofReplay::remove(const Doubts::Key& key) {
    engine::KeyRef found(engine_.keyspace(), key.first, key.second);
    if (found.entry() != nullptr) engine_.barrier().remove(found, "del");
}

void AofReplay::finish() {
    if (engine_.keyspace().libraries_version() > 0)
        report_.functions = engine_.keyspace().libraries();
    doubt_keys_of_doubted_types();
    for (const auto& [key, doubt] : doubts_.all()) {
        const auto& [db, name] = key;
        if (!left_out_.is_wanted(db, name)) continue;
        if (doubt.is_left_out()) {
            left_out_.add(key_name(db, name), fmt::format("its value depends on {}", doubt.cause));
        } else if (doubt.degree == Doubt::Degree::suspect || left_out_.filter().names.picks()) {
            left_out_.add("a possible change to " + key_name(db, name),
                          fmt::format("it may depend on {}", doubt.cause));
        }
    }
}

}  // namespace larder::tools
