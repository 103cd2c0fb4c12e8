// Commands on whole databases, and on the store.
#include "engine/call.h"
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"

namespace larder::engine {
namespace {

void select(Call& call) {
    call.session().db = db_argument(call[1]);
    call.reply().ok();
}

void dbsize(Call& call) { call.reply().count(call.keyspace().table(call.session().db).size()); }

void check_flush_options(const Call& call) {
    if (call.size() == 1) return;
    if (call.size() > 2 || (!is_word(call[1], "SYNC") && !is_word(call[1], "ASYNC"))) {
        throw syntax_error();
    }
}

void flushdb(Call& call) {
    check_flush_options(call);
    call.barrier().flush(call.session().db);
    call.reply().ok();
}

void flushall(Call& call) {
    check_flush_options(call);
    for (DbIndex db = 0; db < kDatabaseCount; ++db) call.barrier().flush(db);
    call.reply().ok();
}

void save(Call& call) {
    call.execution().host().snapshot();
    call.reply().ok();
}

void ping(Call& call) {
    if (call.size() > 2) throw wrong_arity(call.name());
    call.size() == 2 ? call.reply().bulk(call[1]) : call.reply().status("PONG");
}

constexpr auto kCommands = std::to_array<Command>({
    {"SELECT", 2, kLogged, kNoKeys, select, "index"},
    {"DBSIZE", 1, kRead, kNoKeys, dbsize, ""},
    {"FLUSHDB", -1, kLoggedWrite, kNoKeys, flushdb, "[ASYNC|SYNC]"},
    {"FLUSHALL", -1, kLoggedWrite, kNoKeys, flushall, "[ASYNC|SYNC]"},
    {"SAVE", 1, kUnlocked, kNoKeys, save, ""},
    {"PING", -1, kRead, kNoKeys, ping, "[message]"},
});

}  // namespace

std::span<const Command> database_commands() { return kCommands; }

}  // namespace larder::engine
