// Commands on whole databases, and on the store.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

void dbsize(Call& call) { call.reply().count(call.keyspace().table(call.session().db).size()); }

void check_flush_options(const Call& call) {
    if (call.size() == 1) return;
    if (call.size() > 2 || !is_flush_mode(call[1])) {
        throw syntax_error();
    }
}

void flushdb(Call& call) {
    check_flush_options(call);
    call.barrier().flush(call.session().db, call.now_ms());
    call.reply().ok();
}

void flushall(Call& call) {
    check_flush_options(call);
    for (const DbIndex db : call.keyspace().databases()) call.barrier().flush(db, call.now_ms());
    call.reply().ok();
}

void swapdb(Call& call) {
    const auto read_index = [](Bytes word, Bytes complaint) {
        const std::optional<std::int64_t> index = format::parse_integer(word);
        if (!index || !std::in_range<std::int32_t>(*index)) throw bad_argument(complaint);
    };
    read_index(call[1], "invalid first DB index");
    read_index(call[2], "invalid second DB index");
    call.barrier().swap(db_argument(call, call[1]), db_argument(call, call[2]), call.now_ms());
    call.reply().ok();
}

void save(Call& call) {
    call.store().snapshot();
    call.reply().ok();
}

void compact(Call& call) {
    call.store().compact();
    call.reply().ok();
}

void bgsave(Call& call) {
    if (call.size() > 2 || (call.size() == 2 && !is_word(call[1], "SCHEDULE")))
        throw syntax_error();
    if (call.execution().is_exclusive()) {
        call.store().schedule_snapshot();
        return call.reply().status("Background saving scheduled");
    }
    if (!call.store().start_snapshot()) throw bad_argument("Background save already in progress");
    call.reply().status("Background saving started");
}

void lastsave(Call& call) {
    const auto time = call.store().locked_statistics().snapshot_time;
    call.reply().integer(time ? std::chrono::system_clock::to_time_t(*time) : 0);
}

void time(Call& call) {
    call.reply().array(2);
    call.reply().bulk(format::Item(call.now_ms() / 1000).view());
    call.reply().bulk(format::Item(call.now_ms() % 1000 * 1000).view());
}

constexpr auto kDatabaseCommands = std::to_array<Command>({
    {"DBSIZE", 1, kRead, kNoKeys, dbsize, ""},
    {"FLUSHDB", -1, kLoggedWrite | kFlushes, kNoKeys, flushdb, "[ASYNC|SYNC]"},
    {"FLUSHALL", -1, kLoggedWrite | kFlushes, kNoKeys, flushall, "[ASYNC|SYNC]"},
    {"SWAPDB", 3, kLoggedWrite, kNoKeys, swapdb, "index1 index2"},
    {"SAVE", 1, kUnlocked | kNotInTransaction | kStateful, kNoKeys, save, ""},
    {"BGSAVE", -1, kUnlocked | kStateful, kNoKeys, bgsave, "[SCHEDULE]"},
    {"COMPACT", 1, kUnlocked | kNotInTransaction | kStateful, kNoKeys, compact, ""},
    {"LASTSAVE", 1, kRead, kNoKeys, lastsave, ""},
    {"TIME", 1, kRead, kNoKeys, time, ""},
});

}  // namespace

std::span<const Command> database_commands() { return kDatabaseCommands; }

}  // namespace larder::engine
