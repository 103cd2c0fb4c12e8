// The commands that look at other connections, or act on them.
#include <fmt/core.h>

#include <set>

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"
#include "tools/server/client.h"

namespace larder::tools {
namespace {

using engine::bad_argument;
using engine::Call;
using engine::is_word;

std::int64_t whole_seconds_since(Clock::time_point start) {
    return std::chrono::duration_cast<std::chrono::seconds>(Clock::now() - start).count();
}

std::string type_argument(Bytes word) {
    for (const Bytes type : {"NORMAL", "PUBSUB", "MASTER", "REPLICA", "SLAVE"}) {
        if (is_word(word, type)) return format::ascii_lower(word);
    }
    throw bad_argument(fmt::format("Unknown client type '{}'", engine::echo(word)));
}

// Which clients CLIENT KILL is to close: those that meet all of it.
struct KillRequest {
    explicit KillRequest(Words words) {
        if (words.size() == 1) {
            remote = words[0];
            skips_sender = false;
            return;
        }
        for (engine::OptionReader options(words); !options.done();) {
            if (options.take("ID", 1)) {
                id =
                    engine::count_argument(options.next(), 1, "client-id should be greater than 0");
            } else if (options.take("TYPE", 1)) {
                type = type_argument(options.next());
            } else if (options.take("ADDR", 1)) {
                remote = options.next();
            } else if (options.take("LADDR", 1)) {
                local = options.next();
            } else if (options.take("SKIPME", 1)) {
                skips_sender = engine::is_first_of(options.next(), "YES", "NO");
            } else if (options.take("MAXAGE", 1)) {
                least_age =
                    engine::count_argument(options.next(), 1, "maxage should be greater than 0");
            } else if (!options.take("USER", 1)) {
                throw engine::syntax_error();
            } else if (const Bytes user = options.next(); user != "default") {
                throw bad_argument(fmt::format("No such user '{}'", engine::echo(user)));
            }
        }
    }

    std::optional<std::uint64_t> id;
    std::optional<std::string> type;
    std::optional<Bytes> remote;
    std::optional<Bytes> local;
    std::size_t least_age = 0;
    bool skips_sender = true;
};

}  // namespace

void Client::list(Call& call) const {
    std::optional<std::string> wanted_type;
    std::set<std::int64_t> ids;
    if (call.size() == 4 && is_word(call[2], "TYPE")) {
        wanted_type = type_argument(call[3]);
    } else if (call.size() > 3 && is_word(call[2], "ID")) {
        for (const Bytes id : call.from(3))
            ids.insert(engine::integer_argument(id, "Invalid client ID"));
    } else if (call.size() != 2) {
        throw engine::syntax_error();
    }
    std::string lines;
    for (const auto& [id, client] : server_.clients) {
        if (wanted_type && *wanted_type != client->type()) continue;
        if (ids.empty() || ids.contains(static_cast<std::int64_t>(id))) lines += client->describe();
    }
    call.reply().text(lines);
}

void Client::kill(Call& call) {
    const KillRequest request(call.from(2));
    std::size_t count = 0;
    for (const auto& [id, client] : server_.clients) {
        const Addresses& at = client->addresses_;
        if (request.id.value_or(id) != id || (request.type && *request.type != client->type()) ||
            request.remote.value_or(at.remote) != at.remote ||
            request.local.value_or(at.local) != at.local ||
            std::cmp_less(whole_seconds_since(client->connected_), request.least_age) ||
            (client == this && request.skips_sender) || client->is_killed_)
            continue;
        client->is_closing_ = true;
        // One that has just been served gets its answer first.
        const bool is_served = client->waiter_ && client->waiter_->is_done();
        if (client->waiter_) client->waiter_->abandon();
        client->is_killed_ = client != this && !is_served;
        client->wake_();
        ++count;
    }
    const bool is_old_form = call.size() == 3;
    if (is_old_form && count == 0) throw bad_argument("No such client");
    is_old_form ? call.reply().ok() : call.reply().count(count);
}

void Client::unblock(Call& call) const {
    if (call.size() > 4) throw engine::wrong_subcommand_arity("CLIENT", call[1]);
    const bool fails = call.size() == 4 && is_word(call[3], "ERROR");
    if (call.size() == 4 && !fails && !is_word(call[3], "TIMEOUT"))
        throw bad_argument("CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
    const auto found =
        server_.clients.find(static_cast<std::uint64_t>(engine::integer_argument(call[2])));
    Client* const client = found == server_.clients.end() ? nullptr : found->second;
    const bool is_blocked = client != nullptr && client->waiter_ && client->waiter_->is_waiting();
    call.reply().flag(is_blocked);
    if (!is_blocked) return;
    // Cancelling the wait takes the lock that this command holds, so that is left to its own turn.
    client->waiter_->abandon();
    client->unblock_ = fails ? Unblock::with_error : Unblock::as_timeout;
    client->wake_();
}

void Client::pause(Call& call) const {
    constexpr std::chrono::milliseconds kLongestPause = std::chrono::years(100);
    std::optional<ServerState::Pause>& pause = server_.pause;
    const Clock::time_point now = Clock::now();
    if (call.name() == "CLIENT|UNPAUSE") {
        pause.reset();
    } else {
        if (call.size() > 4) throw engine::wrong_subcommand_arity("CLIENT", call[1]);
        const bool holds_reads = call.size() == 3 || is_word(call[3], "ALL");
        if (!holds_reads && !is_word(call[3], "WRITE"))
            throw bad_argument("CLIENT PAUSE mode must be WRITE or ALL");
        const std::chrono::milliseconds time(engine::timeout_argument(call[2]));
        // A pause that is under way is only ever made longer or stricter.
        if (!pause || pause->until <= now) pause = {now, false};
        pause = {std::max(pause->until, now + std::min(time, kLongestPause)),
                 pause->holds_reads || holds_reads};
    }
    server_.loop.wake_all_at(pause ? pause->until : now);
    call.reply().ok();
}

bool Client::must_wait_for_pause() {
    if (server_.pause.value().until <= Clock::now()) server_.pause.reset();
    const engine::Command* command = server_.pause ? peek() : nullptr;
    if (command == nullptr) return false;
    const bool may_write = command->has(engine::kWrite) || command->has(engine::kPublishes) ||
                           command->name == "EXEC" || command->runs_script_that_may_write();
    return may_write || server_.pause->holds_reads;
}

std::string Client::describe() const {
    using enum engine::ChannelKind;
    std::string flags;
    if (is_monitor()) flags += 'O';
    if (is_subscribed()) flags += 'P';
    if (session_.queue) flags += 'x';
    if (waiter_ || is_paused_) flags += 'b';
    if (!may_be_evicted_) flags += 'e';
    return fmt::format(
        "id={} addr={} laddr={} name={} age={} idle={} flags={} db={} sub={} psub={} ssub={} "
        "multi={} "
        "tot-mem={} cmd={} user=default resp={} lib-name={} lib-ver={}\n",
        id_, addresses_.remote, addresses_.local, name_, whole_seconds_since(connected_),
        whole_seconds_since(last_active_), flags.empty() ? "N" : flags, session_.db,
        subscription_count(plain), subscription_count(pattern), subscription_count(shard),
        session_.queue ? static_cast<std::int64_t>(session_.queue->count) : -1, bytes_held(),
        last_command_ == nullptr ? "NULL" : format::ascii_lower(last_command_->name),
        reply_.version(), library_name_, library_version_);
}

}  // namespace larder::tools
