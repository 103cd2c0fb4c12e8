#include "larder/database.h"

#include "engine/commands/errors.h"
#include "persistence/batch.h"
#include "persistence/database_factory.h"
#include "persistence/reply_builder.h"
#include "persistence/thread_sessions.h"

namespace larder {
namespace {

using persistence::ReplyBuilder;
using persistence::ThreadSessions;

std::shared_ptr<persistence::Env> borrowed(persistence::Env& env) {
    return {std::shared_ptr<void>(), &env};
}

}  // namespace

class OpenTransaction final : public Transaction {
public:
    OpenTransaction(persistence::Batch& batch, engine::Execution& execution, DbIndex db)
        : batch_(batch), execution_(execution) {
        session_.db = db;
    }

private:
    Reply run(Words words) override {
        const engine::Command& command = engine::resolve_command(words);
        // Of the commands whose work no rollback could undo, only SELECT ends with the transaction.
        if (command.has(engine::kStateful) && !command.has(engine::kLogged))
            throw engine::not_in_transaction();
        ReplyBuilder reply;
        batch_.guard([&] { execution_.run(session_, command, words, reply); });
        return reply.take();
    }

    persistence::Batch& batch_;
    engine::Execution& execution_;
    engine::Session session_;
};

struct Database::State {
    std::shared_ptr<persistence::Env> env;
    persistence::Store store;
    ThreadSessions sessions{};
};

Database DatabaseFactory::open(const std::shared_ptr<persistence::Env>& env,
                               const std::optional<persistence::Path>& directory,
                               const Options& options, const persistence::Pacing& pacing) {
    return Database(std::unique_ptr<Database::State>(
        new Database::State{env, {*env, directory, options, pacing}}));
}

Database Database::open(const std::filesystem::path& directory, const Options& options) {
    return DatabaseFactory::open(borrowed(persistence::system_env()), directory, options);
}

Database Database::open_in_memory(const Options& options) {
    return DatabaseFactory::open(borrowed(persistence::system_env()), std::nullopt, options);
}

Database::Database(std::unique_ptr<State> state) : state_(std::move(state)) {}
Database::~Database() = default;
Database::Database(Database&& other) noexcept = default;
Database& Database::operator=(Database&& other) noexcept = default;

Database::State& Database::state() const {
    if (!state_) throw persistence::database_closed();
    return *state_;
}

Reply Database::run(std::span<const std::string_view> words) {
    ThreadSessions::Loan loan(state().sessions);
    ReplyBuilder reply;
    state().store.execute(loan.session(), words, reply);
    loan.keep();
    return reply.take();
}

void Database::check_not_queuing() {
    if (!ThreadSessions::Loan(state().sessions).session().queue) return;
    throw Error(ErrorCode::bad_argument, "between MULTI and EXEC, only command() can be used");
}

void Database::run_transaction(const std::function<void(Transaction&)>& work) {
    check_not_queuing();
    ThreadSessions::Loan loan(state().sessions);
    persistence::Batch batch(state().store);
    batch.apply_unguarded([&](engine::Execution& execution) {
        OpenTransaction transaction(batch, execution, loan.session().db);
        work(transaction);
    });
    batch.commit();
}

void Database::snapshot() { state().store.snapshot(); }
bool Database::start_snapshot() { return state().store.start_snapshot(); }
void Database::backup(const std::filesystem::path& directory) { state().store.backup(directory); }
void Database::set_listener(Listener listener) { state().store.set_listener(std::move(listener)); }
Statistics Database::statistics() const { return state().store.statistics(); }
std::optional<TornTail> Database::torn_tail() const { return state().store.torn_tail(); }

void Database::close() {
    if (state_) state_->store.close();
}

}  // namespace larder
