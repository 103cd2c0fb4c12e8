// Commands on keys of any type.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/scan.h"
#include "engine/execution/call.h"
#include "engine/keyspace/keyspace_loader.h"

namespace larder::engine {
namespace {

void del(Call& call) {
    std::size_t removed = 0;
    for (const Bytes name : call.from(1)) {
        KeyRef key = call.look_up(name);
        if (key.entry() == nullptr) continue;
        call.barrier().remove(key, "del");
        ++removed;
    }
    call.reply().count(removed);
}

void exists(Call& call) {
    std::size_t found = 0;
    for (const Bytes name : call.from(1)) {
        if (call.look_up(name).entry() != nullptr) ++found;
    }
    call.reply().count(found);
}

void type(Call& call) {
    const Entry* entry = call.look_up(call.key()).entry();
    call.reply().status(entry == nullptr ? "none" : entry->type_name());
}

void object_encoding(Call& call) {
    const Entry* entry = call.look_up(call[2]).entry();
    if (entry == nullptr) return call.reply().null();
    call.reply().bulk(name_of(entry->encoding()));
}

// No value is ever shared.
void object_refcount(Call& call) {
    call.look_up(call[2]).entry() == nullptr ? call.reply().null() : call.reply().integer(1);
}

// Keeping these would make every read a write.
void object_usage(Call& call) {
    if (call.look_up(call[2]).entry() == nullptr) return call.reply().null();
    throw Error(ErrorCode::unsupported,
                is_word(call[1], "FREQ")
                    ? "ERR An LFU maxmemory policy is not selected, access frequency not tracked. "
                      "Please note that when "
                      "switching between policies at runtime LRU and LFU data will take some time "
                      "to adjust."
                    : "ERR Larder never evicts, so it does not track when a key was last used");
}

// As in Redis, SAMPLES 0 looks at every element.
void memory_usage(Call& call) {
    std::int64_t samples = 1000;
    for (OptionReader options(call.from(3)); !options.done();) {
        if (!options.take("SAMPLES", 1)) throw syntax_error();
        samples = integer_argument(options.next());
        if (samples < 0) throw syntax_error();
    }
    const Entry* entry = call.look_up(call[2]).entry();
    if (entry == nullptr) return call.reply().null();
    call.reply().count(
        entry->memory_used(samples == 0 ? ~std::size_t{0} : static_cast<std::size_t>(samples)));
}

template <bool Replaces>
void rename(Call& call) {
    KeyRef from = call.look_up(call[1]);
    if (from.entry() == nullptr) throw bad_argument("no such key");
    KeyRef to = call.look_up(call[2]);
    const bool moves = call[1] != call[2] && (Replaces || to.entry() == nullptr);
    if (moves) call.barrier().move(from, "rename_from", to, "rename_to");
    Replaces ? call.reply().ok() : call.reply().flag(moves);
}

Error same_object() { return bad_argument("source and destination objects are the same"); }

void move(Call& call) {
    const DbIndex db = db_argument(call, call[2]);
    if (db == call.session().db) throw same_object();
    KeyRef from = call.look_up(call.key());
    if (from.entry() == nullptr) return call.reply().flag(false);
    KeyRef to = call.execution().look_up(db, call.key());
    call.reply().flag(to.entry() == nullptr);
    if (to.entry() == nullptr) call.barrier().move(from, "move_from", to, "move_to");
}

void copy(Call& call) {
    DbIndex db = call.session().db;
    bool replaces = false;
    for (OptionReader options(call.from(3)); !options.done();) {
        if (options.take("REPLACE")) {
            replaces = true;
        } else if (options.take("DB", 1)) {
            db = db_argument(call, options.next());
        } else {
            throw syntax_error();
        }
    }
    if (db == call.session().db && call[1] == call[2]) throw same_object();
    const Entry* source = call.look_up(call[1]).entry();
    if (source == nullptr) return call.reply().flag(false);
    KeyRef to = call.execution().look_up(db, call[2]);
    if (to.entry() != nullptr && !replaces) return call.reply().flag(false);
    EntryPtr duplicate = copy_entry(*source, to.name(), call.barrier().context());
    call.execution().check_room_for(0);
    call.barrier().put(to, std::move(duplicate), "copy_to");
    call.reply().flag(true);
}

const KeyTable& table_of(const Call& call) { return call.keyspace().table(call.session().db); }

void keys(Call& call) {
    format::Glob pattern(call[1]);
    std::vector<Bytes> found;
    KeyTable::Iterator entries = table_of(call).entries();
    while (const Entry* entry = entries.next()) {
        if (pattern.matches(entry->key()) && !call.execution().has_expired(*entry))
            found.push_back(entry->key());
    }
    call.reply().array(found.size());
    for (const Bytes key : found) call.reply().bulk(key);
}

void scan(Call& call) {
    const std::uint64_t start = cursor_argument(call[1]);
    ScanPage page(call.from(2), std::nullopt);
    const auto step = [&](std::uint64_t cursor) {
        return table_of(call).scan(cursor, [&](const Entry& entry) {
            if (!page.wants(entry.key()) || call.execution().has_expired(entry)) return;
            if (!page.type() || *page.type() == format::ascii_lower(entry.type_name()))
                page.add(entry.key());
        });
    };
    page.fill_and_reply(start, step, call.reply());
}

void randomkey(Call& call) {
    const KeyTable& table = table_of(call);
    Random random = call.make_random();
    constexpr int kDraws = 100;
    for (int i = 0; i < kDraws && table.size() > 0; ++i) {
        const Entry& entry = *table.random_node(random);
        if (!call.execution().has_expired(entry)) return call.reply().bulk(entry.key());
    }
    // Nearly every key has expired, so look for one that has not.
    KeyTable::Iterator entries = table.entries();
    while (const Entry* entry = entries.next()) {
        if (!call.execution().has_expired(*entry)) return call.reply().bulk(entry->key());
    }
    call.reply().null();
}

constexpr auto kKeyCommands = std::to_array<Command>({
    {"DEL", -2, kDeletingWrite, kAllKeys, del, "key [key ...]"},
    {"UNLINK", -2, kDeletingWrite, kAllKeys, del, "key [key ...]"},
    {"EXISTS", -2, kRead, kAllKeys, exists, "key [key ...]"},
    {"TYPE", 2, kRead, kOneKey, type, "key"},
    {"TOUCH", -2, kRead, kAllKeys, exists, "key [key ...]"},
    {"RENAME", 3, kLoggedWrite, kTwoKeys, rename<true>, "key newkey"},
    {"RENAMENX", 3, kLoggedWrite, kTwoKeys, rename<false>, "key newkey"},
    {"MOVE", 3, kLoggedWrite, kOneKey, move, "key db"},
    {"COPY", -3, kGrowingWrite, kTwoKeys, copy, "source destination [DB db] [REPLACE]"},
    {"KEYS", 2, kRead, kNoKeys, keys, "pattern"},
    {"SCAN", -2, kRead, kNoKeys, scan, "cursor [MATCH pattern] [COUNT count] [TYPE type]"},
    {"RANDOMKEY", 1, kRead, kNoKeys, randomkey, ""},
    {"OBJECT", -2, kParent, kNoKeys, nullptr, ""},
    {"OBJECT|ENCODING", 3, kRead, {2, 2}, object_encoding, "key"},
    {"OBJECT|REFCOUNT", 3, kRead, {2, 2}, object_refcount, "key"},
    {"OBJECT|IDLETIME", 3, kRead, {2, 2}, object_usage, "key"},
    {"OBJECT|FREQ", 3, kRead, {2, 2}, object_usage, "key"},
    {"OBJECT|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
    {"MEMORY", -2, kParent, kNoKeys, nullptr, ""},
    {"MEMORY|USAGE", -3, kRead, {2, 2}, memory_usage, "key [SAMPLES count]"},
    {"MEMORY|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> key_commands() { return kKeyCommands; }

}  // namespace larder::engine
