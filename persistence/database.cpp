#include "larder/database.h"

#include <vector>

#include "persistence/reply_builder.h"
#include "persistence/store.h"
#include "persistence/thread_sessions.h"

namespace larder {

struct Database::State {
    State(const std::filesystem::path& directory, const Options& options)
        : store(persistence::system_env(), directory, options) {}

    persistence::Store store;
    persistence::ThreadSessions sessions;
};

Database Database::open(const std::filesystem::path& directory, const Options& options) {
    return Database(std::make_unique<State>(directory, options));
}

Database::Database(std::unique_ptr<State> state) : state_(std::move(state)) {}
Database::~Database() = default;
Database::Database(Database&& other) noexcept = default;
Database& Database::operator=(Database&& other) noexcept = default;

Database::State& Database::state() const {
    if (!state_) throw Error(ErrorCode::bad_argument, "the database is closed");
    return *state_;
}

Reply Database::command(std::span<const std::string_view> arguments) {
    persistence::ThreadSessions::Loan loan(state().sessions);
    persistence::ReplyBuilder reply;
    state().store.execute(loan.session(), arguments, reply);
    return reply.take();
}

Reply Database::command(std::initializer_list<std::string_view> arguments) {
    return command(std::span(arguments));
}

Reply Database::command(std::span<const std::string> arguments) {
    return command(std::vector<std::string_view>(arguments.begin(), arguments.end()));
}

void Database::snapshot() { state().store.snapshot(); }

std::optional<TornTail> Database::torn_tail() const { return state().store.torn_tail(); }

void Database::close() {
    if (const std::unique_ptr<State> state = std::move(state_)) state->store.close();
}

}  // namespace larder
