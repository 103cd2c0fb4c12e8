#include "persistence/api/open_transaction.h"

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"
#include "persistence/api/view_sink.h"
#include "persistence/store/reply_builder.h"

namespace larder {

std::uint64_t OpenTransaction::run_in(persistence::Store& store, engine::Session& session,
                                      FunctionRef<void(OpenTransaction&)> work,
                                      const persistence::WriteOptions& options) {
    const auto as_one_commit = [&](persistence::Batch& batch) {
        engine::Execution commit = batch.begin_commit();
        const std::shared_ptr<engine::Watch> watch = std::exchange(session.watch, nullptr);
        if (watch && watch->has_seen_change(commit.now_ms()))
            throw Error(ErrorCode::conflict,
                        "a watched key has changed, so the transaction did not run");
        OpenTransaction transaction(batch, commit, session.db);
        work(transaction);
        batch.end_commit(commit);
    };
    return store.write(as_one_commit, options);
}

void OpenTransaction::execute(Words words, engine::ReplySink& reply) const {
    ViewSink::check_not_viewing();
    const engine::Command& command = engine::resolve_command(words);
    if (!command.can_be_undone()) throw engine::not_in_transaction();
    batch_.run_within(commit_, session_, command, words, reply);
}

Reply OpenTransaction::run(Words words) const {
    persistence::ReplyBuilder reply;
    execute(words, reply);
    return reply.take();
}

bool OpenTransaction::show(Words words, const std::function<void(Bytes)>& reader) const {
    ViewSink sink(reader);
    execute(words, sink);
    return sink.finish();
}

}  // namespace larder
