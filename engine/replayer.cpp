#include "engine/replayer.h"

#include <fmt/core.h>

#include "format/text.h"

namespace larder::engine {

void Replayer::replay(const format::LogRecord& record) {
    record_time_ms_ = record.time_ms;
    Session session;
    session.db = record.db;
    for (format::ByteReader commands(record.commands); !commands.empty();) {
        format::read_command(commands, words_);
        try {
            replay_command(session);
        } catch (const Error& error) {
            const std::string name = format::quoted_briefly(words_[0]);
            if (find_command(words_[0]) == nullptr) {
                throw format::Unsupported(
                    fmt::format("record {} holds {}, which this release lacks", record.seq, name));
            }
            if (is_partial_) continue;
            throw format::Malformed(fmt::format("record {} cannot be replayed: {} fails with {}",
                                                record.seq, name,
                                                format::quoted_briefly(error.what())));
        }
    }
}

void Replayer::replay_command(Session& session) {
    const Command& command = resolve_command(words_);
    if (!command.has(kLogged)) {
        throw format::Malformed(fmt::format("a log never holds {}", command.name));
    }
    if (engine_ == nullptr) return;
    DiscardingSink reply;
    Execution(*engine_, *this, Execution::Mode::replay).run(session, command, words_, reply);
    engine_->barrier().commit();
}

}  // namespace larder::engine
