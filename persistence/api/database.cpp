#include "larder/database.h"

#include "engine/commands/command_table.h"
#include "engine/execution/errors.h"
#include "persistence/api/database_factory.h"
#include "persistence/api/subscription_state.h"
#include "persistence/api/thread_sessions.h"
#include "persistence/store/reply_builder.h"
#include "persistence/store/store.h"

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
    OpenTransaction(persistence::Batch& batch, engine::Execution& commit, DbIndex db)
        : batch_(batch), commit_(commit) {
        session_.db = db;
    }

private:
    Reply run(Words words) override {
        const engine::Command& command = engine::resolve_command(words);
        // Of the commands whose work no rollback could undo, only SELECT ends with the transaction.
        if (command.has(engine::kStateful) && !command.has(engine::kLogged))
            throw engine::not_in_transaction();
        ReplyBuilder reply;
        batch_.run_within(commit_, session_, command, words, reply);
        return reply.take();
    }

    persistence::Batch& batch_;
    engine::Execution& commit_;
    engine::Session session_;
};

struct Database::State {
    State(std::shared_ptr<persistence::Env> own_env,
          const std::optional<persistence::Path>& directory, const Options& options,
          const persistence::Pacing& pacing)
        : env(std::move(own_env)), store(*env, directory, options, pacing) {
        link->store = &store;
    }

    ~State() {
        store.close_quietly();
        link->cut();
    }

    State(const State&) = delete;
    State& operator=(const State&) = delete;

    std::shared_ptr<persistence::Env> env;
    persistence::Store store;
    ThreadSessions sessions;
    std::shared_ptr<StoreLink> link = std::make_shared<StoreLink>();
    State* next_inherited = nullptr;

    // A child has neither the threads nor the files, and a lock may be held by a thread that is
    // gone. So it keeps the state for good, where a leak checker can find it.
    static void end(std::unique_ptr<State> state) noexcept {
        static std::atomic<State*> inherited = nullptr;
        if (!state || !state->store.fork_guard().is_inherited()) return;
        State* kept = state.release();
        kept->next_inherited = inherited.exchange(kept);
    }
};

Database DatabaseFactory::open(const std::shared_ptr<persistence::Env>& env,
                               const std::optional<persistence::Path>& directory,
                               const Options& options, const persistence::Pacing& pacing) {
    return Database(std::make_unique<Database::State>(env, directory, options, pacing));
}

Database Database::open(const std::filesystem::path& directory, const Options& options) {
    return DatabaseFactory::open(borrowed(persistence::system_env()), directory, options);
}

Database Database::open_in_memory(const Options& options) {
    return DatabaseFactory::open(borrowed(persistence::system_env()), std::nullopt, options);
}

Database::Database(std::unique_ptr<State> state) : state_(std::move(state)) {}
Database::~Database() { State::end(std::move(state_)); }
Database::Database(Database&& other) noexcept = default;

Database& Database::operator=(Database&& other) noexcept {
    State::end(std::exchange(state_, std::move(other.state_)));
    return *this;
}

Database::State& Database::state() const {
    if (!state_) throw persistence::database_closed();
    state_->store.fork_guard().check();
    return *state_;
}

Reply Database::run(std::span<const std::string_view> words) {
    State& own = state();
    ThreadSessions::Scope scope(own.sessions);
    ReplyBuilder reply;
    own.store.execute(scope.session(), words, reply);
    scope.keep();
    return reply.take();
}

void Database::check_not_queuing() {
    ThreadSessions& sessions = state().sessions;
    if (!sessions.has_any() || !ThreadSessions::Scope(sessions).session().queue) return;
    throw Error(ErrorCode::bad_argument, "between MULTI and EXEC, only command() can be used");
}

void Database::run_transaction(const std::function<void(Transaction&)>& work) {
    check_not_queuing();
    ThreadSessions::Scope scope(state().sessions);
    state().store.write([&](persistence::Batch& batch) {
        engine::Execution commit = batch.begin_commit();
        // As EXEC does, it ends a WATCH whatever comes of it.
        const std::shared_ptr<engine::Watch> watch = std::exchange(scope.session().watch, nullptr);
        if (watch && watch->has_seen_change(commit.now_ms()))
            throw Error(ErrorCode::conflict,
                        "a watched key has changed, so the transaction did not run");
        OpenTransaction transaction(batch, commit, scope.session().db);
        work(transaction);
        batch.end_commit(commit);
    });
}

void Database::snapshot() { state().store.snapshot(); }
void Database::compact() { state().store.compact(); }
bool Database::start_snapshot() { return state().store.start_snapshot(); }
void Database::backup(const std::filesystem::path& directory) { state().store.backup(directory); }
void Database::set_listener(Listener listener) { state().store.set_listener(std::move(listener)); }
bool Database::refresh() { return state().store.refresh(); }
Statistics Database::statistics() const { return state().store.statistics(); }
std::optional<TornTail> Database::torn_tail() const { return state().store.torn_tail(); }

Subscription Database::subscribe(Strings channels) {
    Subscription subscription(std::make_unique<Subscription::State>(state().link));
    subscription.subscribe(channels);
    return subscription;
}

Subscription Database::psubscribe(Strings patterns) {
    Subscription subscription(std::make_unique<Subscription::State>(state().link));
    subscription.psubscribe(patterns);
    return subscription;
}

void Database::close() {
    if (state_ && !state_->store.fork_guard().is_inherited()) state_->store.close();
}

}  // namespace larder
