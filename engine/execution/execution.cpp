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
    check_room_for(size_of(words));
}

void Execution::check_room_for(std::size_t bytes) const {
    const std::size_t ceiling = engine_.memory_ceiling();
    if (ceiling == 0 || is_replay() || is_ceiling_lifted_) return;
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
    Connection* const connection = session.connection;
    if (connection == nullptr) return run_handler(call);
    const Connection::Time start = connection->begin_command(call);
    try {
        run_handler(call);
    } catch (const Error&) {
        connection->end_command(call, start, true);
        throw;
    }
    connection->end_command(call, start, false);
}

void Execution::run_handler(Call& call) {
    const Command& command = call.command();
    if (!command.has(kWrite)) return run_without_writing(call, command);

    check_writable(command, call.from(0));
    const WriteBarrier& barrier = engine_.barrier();
    const Savepoint start = savepoint();
    const std::uint64_t changes_besides_expiry = barrier.change_count() - barrier.reclaim_count();
    try {
        command.handler(call);
    } catch (const std::bad_alloc&) {
        throw;  // A change may be half made, so there is no going back.
    } catch (...) {
        roll_back_to(start);
        throw;
    }
    if (!call.has_logged() &&
        barrier.change_count() - barrier.reclaim_count() != changes_besides_expiry) {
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

LiveHash Execution::live_fields_of(const Entry* entry) {
    const Hash* hash = entry == nullptr ? nullptr : &entry->as<Hash>();
    const bool needs_clock = hash != nullptr && hash->has_expiries() && !is_replay();
    return {hash, needs_clock ? now_ms() : LiveHash::kBeforeAll};
}

void Execution::reclaim_fields(const KeyRef& key, Words fields, std::size_t step) {
    const LiveHash live = live_fields_of(key.entry());
    if (!live.get()->has_expiries() || !live.has_passed(live.get()->first_expiry())) return;
    WriteBarrier& barrier = engine_.barrier();
    const std::uint64_t changes_before = barrier.change_count();
    HashEditor hash(barrier, key, "hexpired");
    std::vector<Bytes> arguments = {key.name()};
    for (std::size_t i = 0; i < fields.size(); i += step) {
        if (live.has_passed(hash.find(fields[i]).expiry) && hash.remove(fields[i]))
            arguments.push_back(fields[i]);
    }
    barrier.count_as_reclaiming(barrier.change_count() - changes_before);
    if (arguments.size() > 1)
        engine_.effects().add(key.db(), "HDEL", arguments, Effects::Growth::shrinks);
}

std::size_t Execution::reclaim_some_fields(const KeyRef& key, std::size_t limit) {
    const LiveHash live = live_fields_of(key.entry());
    std::vector<std::string> fields;
    live.get()->walk_expiring([&](const Hash::Field& field) {
        if (fields.size() == limit || !live.has_passed(field.expiry())) return false;
        fields.emplace_back(field.key());
        return true;
    });
    reclaim_fields(key, std::vector<Bytes>(fields.begin(), fields.end()), 1);
    return fields.size();
}

bool Execution::request_cache_update() {
    if (host_.write_refusal() != nullptr) return false;
    left_stale_cache_ = mode_ == Mode::shared;
    return !left_stale_cache_;
}

void Execution::write_cache(KeyRef& key, std::size_t offset, Bytes bytes) {
    try {
        engine_.barrier().write_string(key, offset, bytes);
        if (is_replay()) return;
        const std::string at = std::to_string(offset);
        engine_.effects().add(key.db(), "SETRANGE", std::array<Bytes, 3>{key.name(), at, bytes},
                              Effects::Growth::shrinks);
    } catch (const std::bad_alloc&) {
        throw ChangeCutOff();
    }
}

}  // namespace larder::engine
