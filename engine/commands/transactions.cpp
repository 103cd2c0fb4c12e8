// MULTI, EXEC and WATCH. The queued commands run in EXEC's own Execution, so they are one commit.
#include <fmt/core.h>

#include "engine/commands/command_table.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

void multi(Call& call) {
    if (call.session().queue) throw bad_argument("MULTI calls can not be nested");
    call.reply().ok();  // First, so that a command which cannot reply changes nothing.
    call.session().queue.emplace();
}

void discard(Call& call) {
    if (!call.session().queue) throw bad_argument("DISCARD without MULTI");
    call.reply().ok();
    call.session().end_transaction();
}

// Once a transaction has begun to run, it is too late to refuse it for want of memory.
void check_room_for_all(const Call& call, const QueuedCommands& queue) {
    if (call.execution().engine().memory_ceiling() == 0) return;
    std::vector<Bytes> words;
    std::optional<std::size_t> growth;
    for (format::ByteReader commands(queue.encoded); !commands.empty();) {
        format::read_command(commands, words);
        if (resolve_command(words).has(kGrows)) growth = growth.value_or(0) + size_of(words);
    }
    try {
        if (growth) call.execution().check_room_for(*growth);
    } catch (const Error& error) {
        throw Error(error.code(),
                    fmt::format("EXECABORT Transaction discarded because of: {}", error.what()));
    }
    call.execution().lift_memory_ceiling();
}

void exec(Call& call) {
    Session& session = call.session();
    if (!session.queue) throw bad_argument("EXEC without MULTI");
    const QueuedCommands queue = std::move(*session.queue);
    const std::shared_ptr<Watch> watch = session.watch;
    session.end_transaction();
    if (queue.had_error) {
        throw Error(ErrorCode::bad_argument,
                    "EXECABORT Transaction discarded because of previous errors.");
    }
    check_room_for_all(call, queue);
    if (watch && watch->has_seen_change(call.now_ms())) return call.reply().null_array();
    call.reply().array(queue.count);
    std::vector<Bytes> words;
    for (format::ByteReader commands(queue.encoded); !commands.empty();) {
        format::read_command(commands, words);
        call.execution().submit(session, resolve_command(words), words, call.reply());
    }
}

// When the key, or one of its fields, is next due to expire.
Expiry next_expiry_in(const Call& call, const Entry& entry) {
    Expiry next = entry.expiry();
    if (entry.type() != Hash::kType) return next;
    entry.as<Hash>().walk_expiring([&](const Hash::Field& field) {
        if (field.expiry() < call.now_ms()) return true;
        next = sooner(next, field.expiry());
        return false;
    });
    return next;
}

void watch(Call& call) {
    Session& session = call.session();
    if (session.queue) throw bad_argument("WATCH inside MULTI is not allowed");
    if (!session.watch) session.watch = std::make_shared<Watch>();
    for (const Bytes name : call.from(1)) {
        const Entry* entry = call.look_up(name).entry();
        Expiry& first_expiry = session.watch->first_expiry;
        if (entry != nullptr) first_expiry = sooner(first_expiry, next_expiry_in(call, *entry));
        call.barrier().watches().add(session.db, name, session.watch);
    }
    call.reply().ok();
}

void unwatch(Call& call) {
    call.reply().ok();
    call.session().watch.reset();
}

constexpr CommandFlags kControl = kNeverQueued | kStateful | kWhileBusy;

constexpr auto kTransactionCommands = std::to_array<Command>({
    {"MULTI", 1, kControl, kNoKeys, multi, ""},
    {"EXEC", 1, kExclusive | kNeverQueued | kStateful, kNoKeys, exec, ""},
    {"DISCARD", 1, kControl, kNoKeys, discard, ""},
    {"WATCH", -2, kExclusive | kControl, kAllKeys, watch, "key [key ...]"},
    {"UNWATCH", 1, kStateful | kWhileBusy, kNoKeys, unwatch, ""},
});

}  // namespace

std::span<const Command> transaction_commands() { return kTransactionCommands; }

}  // namespace larder::engine
