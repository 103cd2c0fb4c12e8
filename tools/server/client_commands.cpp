// The commands that are about a connection.
#include <fmt/core.h>
#include <unistd.h>

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"
#include "tools/server/client.h"

namespace larder::tools {
namespace {

using engine::bad_argument;
using engine::Call;

// Takes as long whichever byte differs.
bool is_same_secret(Bytes given, Bytes secret) {
    std::size_t differences = given.size() ^ secret.size();
    for (std::size_t i = 0; i < given.size(); ++i) {
        differences |= static_cast<unsigned char>(given[i] ^ secret[i % secret.size()]);
    }
    return differences == 0;
}

// A name stands in CLIENT LIST, so it must not be able to pass for more fields or lines.
std::string checked_name(Bytes name) {
    constexpr std::size_t kLongestName = 1024;
    if (name.size() > kLongestName)
        throw Error(ErrorCode::limit, "ERR a client's name may have at most 1024 bytes");
    if (std::ranges::all_of(name, [](char c) { return c > ' ' && c <= '~'; }))
        return std::string(name);
    throw bad_argument("Client names cannot contain spaces, newlines or special characters.");
}

std::int64_t seconds_since(std::chrono::steady_clock::time_point start) {
    return std::chrono::duration_cast<std::chrono::seconds>(std::chrono::steady_clock::now() -
                                                            start)
        .count();
}

}  // namespace

void Client::run(Call& call) {
    const Bytes name = call.name();
    if (name == "HELLO") return hello(call);
    if (name == "CLIENT|KILL") return kill(call);
    if (name == "CLIENT|ID") return call.reply().count(id_);
    if (name == "CLIENT|GETNAME")
        return name_.empty() ? call.reply().null() : call.reply().bulk(name_);
    if (name == "CLIENT|INFO") return call.reply().text(describe());
    if (name == "CLIENT|LIST") {
        std::string lines;
        for (const auto& [id, client] : server_.clients) lines += client->describe();
        return call.reply().text(lines);
    }
    if (name == "RESET") {
        name_.clear();
        reply_.set_version(2);
        is_authenticated_ = !server_.password;
        return;
    }
    if (name == "AUTH") {
        if (call.size() > 3) throw engine::syntax_error();
        if (call.size() == 2 && !server_.password) {
            throw bad_argument(
                "AUTH <password> called without any password configured for the default user. Are "
                "you sure your configuration is correct?");
        }
        authenticate(call.size() == 3 ? call[1] : "default", call[call.size() - 1]);
    }
    if (name == "CLIENT|SETNAME") name_ = checked_name(call[2]);
    // Newer clients announce their library on connecting. Nothing here depends on it.
    if (name == "CLIENT|SETINFO") engine::is_first_of(call[2], "LIB-NAME", "LIB-VER");
    if (name == "QUIT") is_closing_ = true;
    call.reply().ok();
}

void Client::authenticate(Bytes user, Bytes password) {
    if (user != "default" || (server_.password && !is_same_secret(password, *server_.password))) {
        throw Error(ErrorCode::bad_argument,
                    "WRONGPASS invalid username-password pair or user is disabled.");
    }
    is_authenticated_ = true;
}

void Client::hello(Call& call) {
    const std::optional<std::int64_t> version =
        call.size() > 1 ? format::parse_integer(call[1]) : reply_.version();
    if (!version) throw bad_argument("Protocol version is not an integer or out of range");
    if (*version != 2 && *version != 3)
        throw Error(ErrorCode::unsupported, "NOPROTO unsupported protocol version");
    std::string name = name_;
    std::optional<std::pair<Bytes, Bytes>> credentials;
    for (engine::OptionReader options(call.from(std::min<std::size_t>(2, call.size())));
         !options.done();) {
        if (options.take("AUTH", 2)) {
            credentials = {options.next(), options.next()};
        } else if (options.take("SETNAME", 1)) {
            name = checked_name(options.next());
        } else {
            throw bad_argument(
                fmt::format("Syntax error in HELLO option '{}'", engine::echo(options.next())));
        }
    }
    if (credentials) authenticate(credentials->first, credentials->second);
    if (!is_authenticated_) {
        throw Error(ErrorCode::bad_argument,
                    "NOAUTH Authenticate first, or use HELLO <version> AUTH default <password>");
    }
    name_ = name;
    reply_.set_version(static_cast<int>(*version));

    engine::ReplySink& reply = call.reply();
    reply.map(7);
    // Clients choose their features by these two.
    for (const Bytes word : {"server", "redis", "version", "8.8.0", "proto"}) reply.bulk(word);
    reply.integer(*version);
    reply.bulk("id");
    reply.count(id_);
    for (const Bytes word : {"mode", "standalone", "role", "master", "modules"}) reply.bulk(word);
    reply.array(0);
}

void Client::kill(Call& call) {
    const bool is_old_form = call.size() == 3;
    if (call.size() > 4) throw engine::syntax_error();
    const bool is_by_id = !is_old_form && engine::is_first_of(call[2], "ID", "ADDR");
    const Bytes target = call[call.size() - 1];
    const std::size_t id =
        is_by_id ? engine::count_argument(target, 1, "client-id should be greater than 0") : 0;
    std::size_t count = 0;
    for (const auto& [client_id, client] : server_.clients) {
        if (is_by_id ? client_id != id : client->address_ != target) continue;
        if (client == this && !is_old_form) continue;
        client->is_closing_ = true;
        // One that has just been served gets its answer first.
        const bool is_served = client->waiter_ && client->waiter_->is_done();
        if (client->waiter_) client->waiter_->abandon();
        client->is_killed_ = client != this && !is_served;
        client->wake_();
        ++count;
    }
    if (is_old_form && count == 0) throw bad_argument("No such client");
    is_old_form ? call.reply().ok() : call.reply().count(count);
}

std::string Client::describe() const {
    const Bytes flags = waiter_ ? "b" : session_.queue ? "x" : "N";
    return fmt::format(
        "id={} addr={} name={} age={} flags={} db={} multi={} user=default resp={}\n", id_,
        address_, name_, seconds_since(connected_), flags, session_.db,
        session_.queue ? static_cast<std::int64_t>(session_.queue->count) : -1, reply_.version());
}

std::string Client::info(Bytes section) const {
    if (section == "Server") {
        return fmt::format("process_id:{}\r\ntcp_port:{}\r\nuptime_in_seconds:{}\r\n", ::getpid(),
                           server_.port, seconds_since(server_.started));
    }
    if (section == "Clients") {
        return fmt::format("connected_clients:{}\r\nmaxclients:{}\r\n", server_.clients.size(),
                           server_.max_clients);
    }
    if (section != "Stats") return {};
    return fmt::format("total_connections_received:{}\r\ntotal_commands_processed:{}\r\n",
                       server_.connection_count, server_.command_count);
}

}  // namespace larder::tools
