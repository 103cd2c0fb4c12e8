#include "tests/support/test_engine.h"

#include <fmt/format.h>

#include "engine/commands/command_table.h"
#include "format/redis/resp/typed_line.h"
#include "persistence/store/reply_builder.h"

namespace larder::test {

Reply TestEngine::run_uncommitted(const Argv& words, engine::Session& session) {
    const std::vector<Bytes> views(words.begin(), words.end());
    persistence::ReplyBuilder reply;
    engine_.effects().clear();
    if (const engine::Command* command = resolve_for(session, views, reply)) {
        engine::Execution(engine_, *this, engine::Execution::Mode::exclusive)
            .submit(session, *command, views, reply);
    }
    try {
        return reply.take();
    } catch (const Error& error) {
        return {.type = Reply::Type::error, .string = error.what()};
    }
}

Reply TestEngine::run(const Argv& words) {
    Reply reply = run_uncommitted(words, session_);
    barrier().commit();
    return reply;
}

std::string TestEngine::operator()(const std::string& line, engine::Session& session) {
    const Reply reply = run_uncommitted(format::split_typed_line(line), session);
    barrier().commit();
    return show(reply);
}

std::string TestEngine::logged() {
    Argv commands;
    std::vector<Bytes> words;
    for (format::ByteReader reader(engine_.effects().commands()); !reader.empty();) {
        format::read_command(reader, words);
        commands.push_back(fmt::format("{}", fmt::join(words, " ")));
    }
    return fmt::format("{}", fmt::join(commands, "; "));
}

}  // namespace larder::test
