#include "engine/commands/replayer.h"

#include <fmt/core.h>

#include "engine/commands/command_table.h"
#include "engine/commands/prefetcher.h"
#include "format/base/text.h"

namespace larder::engine {

void Replayer::replay(const format::LogRecord& record) {
    if (engine_ == nullptr) return replay_commands(record);
    const WriteBarrier::Savepoint start = engine_->barrier().savepoint();
    try {
        replay_commands(record);
    } catch (const std::runtime_error&) {
        engine_->barrier().roll_back_to(start);
        throw;
    }
    engine_->barrier().commit();
}

void Replayer::prefetch(std::span<const format::LogRecord> records) const {
    if (engine_ == nullptr) return;
    Prefetcher prefetcher(engine_->keyspace());
    try {
        for (const format::LogRecord& record : records) {
            for (format::ByteReader commands(record.commands);
                 !commands.empty() && !prefetcher.full();)
                prefetcher.add(record.db, commands);
        }
    } catch (const format::Malformed&) {
        // The replay will say what is wrong.
    }
    prefetcher.fetch();
}

void Replayer::replay_commands(const format::LogRecord& record) {
    for (format::ByteReader events(record.events); !events.empty();) format::read_event(events);
    record_time_ms_ = record.time_ms;
    Session session;
    session.db = record.db;
    for (format::ByteReader commands(record.commands); !commands.empty();) {
        format::read_command(commands, words_);
        replay_command(session, record.seq);
    }
}

void Replayer::replay_command(Session& session, std::uint64_t seq) {
    const Command* command = nullptr;
    bool succeeded = false;
    try {
        command = &resolve_logged_command(words_);
        if (!command->has(kLogged))
            throw format::Malformed(fmt::format("a log never holds {}", command->name));
        DiscardingSink reply;
        if (engine_ != nullptr)
            Execution(*engine_, *this, Execution::Mode::replay)
                .run(session, *command, words_, reply);
        succeeded = true;
    } catch (const Error& error) {
        const std::string name = format::quoted_briefly(words_[0]);
        if (command == nullptr && find_command(words_[0]) == nullptr) {
            throw format::Unsupported(
                fmt::format("record {} holds {}, which this release lacks", seq, name));
        }
        if (command == nullptr || !is_partial_) {
            throw format::Malformed(fmt::format("record {} cannot be replayed: {} fails with {}",
                                                seq, name, format::quoted_briefly(error.what())));
        }
    }
    if (observer_) observer_(session.db, *command, words_, succeeded);
}

}  // namespace larder::engine
