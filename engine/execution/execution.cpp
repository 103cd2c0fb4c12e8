#include "engine/execution/execution.h"

#include "engine/execution/call.h"
#include "engine/execution/errors.h"

namespace larder::engine {

namespace {

// Memory ran out in the middle of a change.
struct ChangeCutOff : std::bad_alloc {};

void run_without_writing(Call& call, const Command& command) {
    try {
        command.handler(call);
    } catch (const ChangeCutOff&) {
        throw;
    } catch (const std::bad_alloc&) {
        if (command.has(kExclusive)) throw;
        throw ReplyTooLarge();  // The data is unharmed, so only this command need fail.
    }
}

}  // namespace

void Execution::submit(Session& session, const Command& command, Words words, ReplySink& reply) {
    const bool is_queued = session.queue && !command.has(kNeverQueued);
    try {
        if (is_queued) {
            queue(session, command, words);
            reply.status("QUEUED");
        } else {
            run(session, command, words, reply);
        }
    } catch (const Error& error) {
        if (is_queued) session.abort_transaction();
        reply.error(error);
    }
}

void Execution::queue(Session& session, const Command& command, Words words) {
    if (command.has(kNotInTransaction)) throw not_in_transaction();
    check_writable(command, words);
    QueuedCommands& queue = session.queue.value();
    if (queue.had_error) return;
    format::append_command(queue.encoded, words[0], words.subspan(1));
    ++queue.count;
    if (queue.encoded.size() > kMaxCommitSize) {
        queue = {};
        throw commit_too_large();
    }
}

void Execution::check_writable(const Command& command, Words words) {
    if (!command.has(kWrite)) return;
    if (const Error* refusal = host_.write_refusal()) throw Error(*refusal);
    if (!command.has(kGrows) || engine_.memory_ceiling() == 0) return;
    std::size_t bytes = 0;
    for (const Bytes word : words) bytes += word.size();
    check_room_for(bytes);
}

void Execution::check_room_for(std::size_t bytes) const {
    const std::size_t ceiling = engine_.memory_ceiling();
    if (ceiling == 0 || is_replay()) return;
    Keyspace& keyspace = engine_.mutable_keyspace();
    while (keyspace.memory_used() + bytes > ceiling) {
        if (bytes > ceiling || keyspace.lazy_free().empty() || !is_exclusive()) {
            throw Error(ErrorCode::limit,
                        "OOM command not allowed when used memory > 'maxmemory'.");
        }
        keyspace.lazy_free().step(keyspace.memory_used() + bytes - ceiling);
    }
}

void Execution::run(Session& session, const Command& command, Words words, ReplySink& reply) {
    Call call(*this, session, command, words, reply);
    if (!command.has(kWrite)) return run_without_writing(call, command);

    check_writable(command, words);
    WriteBarrier& barrier = engine_.barrier();
    const WriteBarrier::Savepoint changes = barrier.savepoint();
    const Effects::Savepoint effects = engine_.effects().savepoint();
    const std::uint64_t changes_besides_expiry = changes.change_count - changes.expired_count;
    try {
        command.handler(call);
    } catch (const std::bad_alloc&) {
        throw;  // A change may be half made, so there is no going back.
    } catch (...) {
        barrier.roll_back_to(changes);
        engine_.effects().roll_back_to(effects);
        throw;
    }
    if (!call.has_logged() &&
        barrier.change_count() - barrier.expired_count() != changes_besides_expiry) {
        call.log_as_given();
    }
}

KeyRef Execution::look_up(DbIndex db, Bytes name) {
    KeyRef key(engine_.keyspace(), db, name);
    if (key.entry() == nullptr || !has_expired(*key.entry())) return key;
    if (mode_ == Mode::exclusive && host_.write_refusal() == nullptr) {
        try {
            engine_.effects().add(db, "DEL", std::array{name}, Effects::Growth::shrinks);
            engine_.barrier().expire(key);
        } catch (const std::bad_alloc&) {
            throw ChangeCutOff();
        }
    } else {
        key.treat_as_missing();
        left_expired_key_ = true;
    }
    return key;
}

}  // namespace larder::engine
