#include "tools/kvcheck/copy/changed_keys.h"

#include <fmt/core.h>

#include "format/redis/resp/resp_writer.h"
#include "tools/filters/piece_sinks.h"
#include "tools/kvcheck/copy/destination.h"
#include "tools/kvcheck/copy/key_edits.h"
#include "tools/kvcheck/diff/key_digest.h"
#include "tools/sources/aof_commands.h"

namespace larder::tools {
namespace {

using engine::Entry;
using persistence::system_env;

std::unique_ptr<engine::Engine> make_engine() {
    return std::make_unique<engine::Engine>(EncodingLimits(), system_env().random());
}

const Entry* entry_in(const engine::Engine& engine, DbIndex db, Bytes key) {
    return engine::KeyRef(engine.keyspace(), db, key).entry();
}

void for_each_entry_in(const engine::Engine& engine, DbIndex db,
                       FunctionRef<void(const Entry&)> visit) {
    engine::KeyTable::Iterator entries = engine.keyspace().table(db).entries();
    while (const Entry* entry = entries.next()) visit(*entry);
}

std::uint64_t digest_of_entry(const Entry& entry, std::uint64_t seed) {
    KeyDigest digest(seed);
    EachPiece sink([&](const format::Piece& piece) { digest.add(piece); });
    format::PieceWriter out(sink);
    entry.write_to(out, 0);
    out.flush();
    return digest.value();
}

ChangedKeys::Key state_after_sending(const Entry& entry) {
    const std::optional<std::int64_t> gone_at = entry.gone_at();
    const std::int64_t now = system_env().now_ms();
    if (!gone_at || *gone_at > now + kClockSlackMs) return {.was_sent = true};
    // A hash that went with its last field has no expiry to be known by.
    if (!entry.expiry() && *gone_at < now - kClockSlackMs) return {};
    return {.was_sent = true, .expiry_if_ours = entry.expiry().value_or(-1)};
}

void add_edits(const Edits& edits, std::vector<ChangedKeys::Batch>& batches) {
    constexpr std::size_t kLargestBatch = 128 << 10;
    for (const std::vector<std::string>& edit : edits) {
        if (batches.empty() || batches.back().commands.size() > kLargestBatch)
            batches.emplace_back();
        format::append_resp(batches.back().commands, std::vector<Bytes>(edit.begin(), edit.end()));
        ++batches.back().count;
    }
}

}  // namespace

ChangedKeys::ChangedKeys(Merge& inputs)
    : filter_(inputs.selection().filter),
      db_map_(inputs.db_map()),
      engine_(make_engine()),
      source_(inputs.sources().front().get()) {
    source_->allow_following();
    source_->replay_into(*engine_);
}

ChangedKeys::Keys ChangedKeys::take() {
    if (seq_ == 0) seq_ = source_->report().verdict.last_seq.value_or(0);
    oldest_time_ms_ = system_env().now_ms();
    if (!source_->follow([this](const Record& record) { apply(record); })) reload();
    engine_->mutable_keyspace().lazy_free().finish();
    return std::exchange(keys_, {});
}

void ChangedKeys::resend(const Name& name) { keys_[name] = {.was_sent = true, .needs_all = true}; }

void ChangedKeys::note_unsent(std::int64_t expired_by_ms, const LeftOut& left_out) {
    for (const DbIndex db : engine_->keyspace().databases()) {
        const DbIndex target = db_map_.target_of(db);
        for_each_entry_in(*engine_, db, [&](const Entry& entry) {
            const bool is_unsent = entry.gone_at().value_or(expired_by_ms) < expired_by_ms ||
                                   left_out.has_key(target, entry.key());
            if (is_unsent && filter_.keeps(entry.describe(db)))
                unsent_.emplace(target, entry.key());
        });
    }
}

const Entry* ChangedKeys::find(const Name& name) const {
    const Entry* found = nullptr;
    for (const DbIndex db : db_map_.sources_of(name.first)) {
        const Entry* entry = entry_in(*engine_, db, name.second);
        if (entry == nullptr || !filter_.keeps(entry->describe(db))) continue;
        if (found != nullptr)
            throw UsageError(key_name(name.first, name.second) + " now comes from two databases");
        found = entry;
    }
    return found;
}

void ChangedKeys::apply(const Record& record) {
    oldest_time_ms_ = std::min(oldest_time_ms_, record.time_ms.value());
    record.for_each_command([&](Words command, DbIndex db) { apply(record, command, db); });
    seq_ = record.seq;
}

// Each key is noted ahead of the change, while it still shows what the destination was given.
void ChangedKeys::apply(const Record& record, Words command, DbIndex db) {
    const Bytes name = command[0];
    if (name == "FLUSHDB") note_all_of(db, db);
    if (name == "FLUSHALL") {
        for (const DbIndex each : engine_->keyspace().databases()) note_all_of(each, each);
    }
    if (name == "SWAPDB") {
        for (const Bytes from : command.subspan(1)) {
            for (const Bytes to : command.subspan(1)) note_all_of(db_named(from), db_named(to));
        }
    }
    const std::vector<Bytes> keys = keys_named_by(command);
    const DbIndex other_db = target_db_of(command, db);
    std::vector<Key*> noted;
    for (const Bytes key : keys) {
        if (other_db != db) note_whole(other_db, key);
        Key* change = noted.emplace_back(note(db, key));
        if (change == nullptr || change->needs_all) continue;
        const Entry* entry = entry_in(*engine_, db, key);
        change->needs_all =
            !change->was_sent || !can_edit(entry) || !filter_.keeps(entry->describe(db));
    }

    clear_scratch(encoded_);
    format::append_command(encoded_, name, command.subspan(1));
    engine::Replayer(engine_.get())
        .replay(
            {.seq = record.seq, .time_ms = record.time_ms.value(), .db = db, .commands = encoded_});

    for (std::size_t i = 0; i < keys.size(); ++i) {
        if (noted[i] == nullptr || noted[i]->needs_all) continue;
        const Entry* after = entry_in(*engine_, db, keys[i]);
        const std::optional<Edits> edits = can_edit(after) && filter_.keeps(after->describe(db))
                                               ? edits_of(command, i, after)
                                               : std::nullopt;
        noted[i]->needs_all = !edits;
        if (edits) add_edits(*edits, noted[i]->edits);
    }
}

// Null if no key of that name is chosen.
ChangedKeys::Key* ChangedKeys::note(DbIndex db, Bytes key) {
    if (filter_.db.value_or(db) != db || !filter_.keeps_name(key)) return nullptr;
    const auto [noted, is_new] = keys_.try_emplace({db_map_.target_of(db), std::string(key)});
    if (is_new && unsent_.erase(noted->first) == 0) {
        if (const Entry* sent = find(noted->first)) noted->second = state_after_sending(*sent);
    }
    return &noted->second;
}

void ChangedKeys::note_whole(DbIndex db, Bytes key) {
    if (Key* change = note(db, key)) change->needs_all = true;
}

void ChangedKeys::note_all_of(DbIndex db, DbIndex as_in) {
    for_each_entry_in(*engine_, db, [&](const Entry& entry) { note_whole(as_in, entry.key()); });
}

// An edit to a key that has expired on the server would make it anew, with only that in it.
bool ChangedKeys::can_edit(const Entry* entry) const {
    constexpr std::size_t kLargestResent = 4096;
    constexpr std::int64_t kSafeTimeToLiveMs = 5 * 60'000;
    return entry != nullptr && entry->memory_used(4) > kLargestResent &&
           !entry->first_field_expiry() &&
           (!entry->expiry() || *entry->expiry() > system_env().now_ms() + kSafeTimeToLiveMs);
}

void ChangedKeys::reload() {
    print_message("the store's logs no longer lead on from here, so it is read again and compared");
    std::unique_ptr<engine::Engine> fresh = make_engine();
    std::unique_ptr<Source> source = Source::open(source_->report().path);
    source->allow_following();
    source->replay_into(*fresh);
    LeftOut nothing_left_out(filter_, false);
    if (!source->prepare({}, nothing_left_out))
        throw Error(ErrorCode::damaged,
                    describe(source->report(), *source->report().verdict.obstacle()));
    const std::uint64_t seed = system_env().random();
    for (const DbIndex db : fresh->keyspace().databases()) {
        for_each_entry_in(*fresh, db, [&](const Entry& entry) {
            const Entry* old = entry_in(*engine_, db, entry.key());
            if (old == nullptr || digest_of_entry(*old, seed) != digest_of_entry(entry, seed))
                note_whole(db, entry.key());
        });
    }
    for (const DbIndex db : engine_->keyspace().databases()) {
        for_each_entry_in(*engine_, db, [&](const Entry& entry) {
            if (entry_in(*fresh, db, entry.key()) == nullptr) note_whole(db, entry.key());
        });
    }
    engine_ = std::move(fresh);
    reopened_ = std::move(source);
    source_ = reopened_.get();
    seq_ = source_->report().verdict.last_seq.value_or(0);
}

}  // namespace larder::tools
