// The commands that are about the server, and the record of what its clients have run.
#include <fmt/core.h>
#include <unistd.h>

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"
#include "format/base/text.h"
#include "tools/server/client.h"

namespace larder::tools {

std::string Client::info(Bytes section) const {
    if (section == "Server") {
        const auto uptime =
            std::chrono::duration_cast<std::chrono::seconds>(Clock::now() - server_.started);
        return fmt::format(
            "process_id:{}\r\ntcp_port:{}\r\nuptime_in_seconds:{}\r\nuptime_in_days:{}\r\n",
            ::getpid(), server_.port, uptime.count(),
            std::chrono::duration_cast<std::chrono::days>(uptime).count());
    }
    if (section == "Clients") {
        const auto subscribers = std::ranges::count_if(
            server_.clients, [](const auto& each) { return each.second->is_subscribed(); });
        return fmt::format("connected_clients:{}\r\nmaxclients:{}\r\npubsub_clients:{}\r\n",
                           server_.clients.size(), server_.max_clients, subscribers);
    }
    if (section == "Commandstats") return server_.statistics.info();
    if (section != "Stats") return {};
    return fmt::format(
        "total_connections_received:{}\r\ntotal_commands_processed:{}\r\n"
        "client_output_buffer_limit_disconnections:{}\r\n",
        server_.connection_count, server_.command_count, server_.cut_off_count);
}

void Client::reset_statistics() {
    server_.connection_count = server_.command_count = server_.cut_off_count = 0;
    server_.statistics.reset();
}

Client::Time Client::begin_command(const engine::Call& call) {
    if (&call.session() == &session_) last_command_ = &call.command();
    // A script is shown ahead of its commands, and EXEC after those of its transaction.
    if (!server_.monitors.empty() && call.name() != "EXEC") show_to_monitors(call);
    return std::exchange(follows_directly_, false) ? last_active_ : Clock::now();
}

void Client::end_command(const engine::Call& call, Time start, bool has_failed) {
    last_active_ = Clock::now();
    server_.statistics.add(call.command(), last_active_ - start, has_failed);
    if (!server_.monitors.empty() && call.name() == "EXEC") show_to_monitors(call);
    const engine::Tuning& tuning = call.execution().engine().tuning();
    const auto time = std::chrono::duration_cast<std::chrono::microseconds>(last_active_ - start);
    if (tuning.slow_command_us >= 0 && time.count() >= tuning.slow_command_us &&
        call.name() != "EXEC")
        server_.slow_log.add(call, time, {addresses_.remote, name_}, tuning.slow_log_size);
}

void Client::log(Bytes text) { server_.loop.report("a script logs " + format::readable(text)); }

void Client::slow_log(engine::Call& call) const {
    constexpr Bytes kComplaint = "count should be greater than or equal to -1";
    if (call.name() == "SLOWLOG|LEN") return call.reply().count(server_.slow_log.size());
    if (call.name() == "SLOWLOG|RESET") {
        server_.slow_log.clear();
        return call.reply().ok();
    }
    if (call.size() > 3) throw engine::wrong_subcommand_arity("SLOWLOG", call[1]);
    const std::int64_t count =
        call.size() == 3 ? engine::integer_argument(call[2], kComplaint) : 10;
    if (count < -1) throw engine::bad_argument(kComplaint);
    server_.slow_log.list(static_cast<std::size_t>(count), call.reply());
}

// The log has every commit, so NOSAVE loses nothing. As in Redis, there is no reply.
void Client::shut_down(engine::Call& call) {
    bool saves = false;
    bool saves_not = false;
    bool aborts = false;
    bool hurries = false;
    engine::OptionReader options(call.from(1));
    options.take_flags({{"SAVE", &saves},
                        {"NOSAVE", &saves_not},
                        {"ABORT", &aborts},
                        {"NOW", &hurries},
                        {"FORCE", &hurries}});
    if (!options.done() || (saves && saves_not) || (aborts && call.size() > 2))
        throw engine::syntax_error();
    if (aborts) throw engine::bad_argument("No shutdown in progress.");
    if (server_.slow_script && !saves_not)
        throw engine::busy_with_script(server_.slow_script->call->name().starts_with("FCALL"));
    if (saves) call.store().snapshot();
    is_closing_ = is_silent_ = true;
    server_.loop.stop();
}

}  // namespace larder::tools
