#include "larder/database.h"

#include "persistence/api/database_factory.h"
#include "persistence/api/database_internals.h"
#include "persistence/api/open_transaction.h"
#include "persistence/api/subscription_state.h"
#include "persistence/api/thread_sessions.h"
#include "persistence/api/view_sink.h"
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

    const persistence::ForkGuard& fork_guard() const { return store.fork_guard(); }

    std::shared_ptr<persistence::Env> env;
    persistence::Store store;
    ThreadSessions sessions;
    std::shared_ptr<StoreLink> link = std::make_shared<StoreLink>();
    std::mutex spare_mutex;
    std::unique_ptr<persistence::Coroutine> spare_coroutine;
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
Database::~Database() { persistence::destroy_unless_inherited(std::move(state_)); }
Database::Database(Database&& other) noexcept = default;

Database& Database::operator=(Database&& other) noexcept {
    persistence::destroy_unless_inherited(std::exchange(state_, std::move(other.state_)));
    return *this;
}

Database::State& Database::state() const {
    if (!state_) throw persistence::database_closed();
    state_->fork_guard().check();
    ViewSink::check_not_viewing();
    return *state_;
}

persistence::Store& DatabaseInternals::store_of(const Database& db) { return db.state().store; }

void DatabaseInternals::execute(const Database& db, Words words, engine::ReplySink& reply,
                                const persistence::Blocking& blocking) {
    Database::State& state = db.state();
    ThreadSessions::Scope scope(state.sessions);
    if (blocking.check_interrupt != nullptr) scope.let_inner_scopes_start_in_same_database();
    state.store.execute(scope.session(), words, reply, blocking);
    scope.keep();
}

engine::Session DatabaseInternals::session_for_transaction(const Database& db) {
    db.check_not_queuing();
    ThreadSessions::Scope scope(db.state().sessions);
    engine::Session session = scope.session();
    scope.session().end_transaction();
    return session;
}

void DatabaseInternals::swap_spare(const Database& db,
                                   std::unique_ptr<persistence::Coroutine>& coroutine) noexcept {
    const std::lock_guard lock(db.state_->spare_mutex);
    db.state_->spare_coroutine.swap(coroutine);
}

Reply Database::run(std::span<const std::string_view> words) const {
    ReplyBuilder reply;
    DatabaseInternals::execute(*this, words, reply);
    return reply.take();
}

bool Database::show(Words words, const std::function<void(Bytes)>& reader) const {
    ViewSink sink(reader);
    // What a power cut could still take back is copied, and shown once it is on disk.
    if (ThreadSessions::Scope scope(state().sessions);
        state().store.read_if_safe(scope.session(), words, sink))
        return sink.finish();
    if (const Reply copy = run(words); !copy.is_null()) sink.bulk(copy.string);
    return sink.finish();
}

void Database::check_not_queuing() const {
    ThreadSessions& sessions = state().sessions;
    if (!sessions.has_any() || !ThreadSessions::Scope(sessions).session().queue) return;
    throw Error(ErrorCode::bad_argument, "between MULTI and EXEC, only command() can be used");
}

void Database::run_transaction(const std::function<void(Transaction&)>& work) {
    check_not_queuing();
    ThreadSessions::Scope scope(state().sessions);
    OpenTransaction::run_in(state().store, scope.session(), work);
}

void Database::sync() {
    state().store.check_not_in_write();
    state().store.sync();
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
    if (state_ && !state_->fork_guard().is_inherited()) state().store.close();
}

}  // namespace larder
