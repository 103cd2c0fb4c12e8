// The commands that are about the connection that sends them.
#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/execution/call.h"
#include "engine/execution/redis_version.h"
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
std::string checked_name(Bytes name, Bytes what = "Client names") {
    constexpr std::size_t kLongestName = 1024;
    if (name.size() > kLongestName)
        throw Error(ErrorCode::limit, "ERR a client's name may have at most 1024 bytes");
    if (std::ranges::all_of(name, [](char c) { return c > ' ' && c <= '~'; }))
        return std::string(name);
    throw bad_argument(
        fmt::format("{} cannot contain spaces, newlines or special characters.", what));
}

}  // namespace

void Client::run(Call& call) {
    const Bytes name = call.name();
    if (name.ends_with("SUBSCRIBE")) return change_subscriptions(call);
    if (name.starts_with("SLOWLOG")) return slow_log(call);
    if (name == "SHUTDOWN") return shut_down(call);
    if (name == "HELLO") return hello(call);
    if (name == "AUTH") return auth(call);
    if (name == "RESET") return reset();
    if (name == "CLIENT|LIST") return list(call);
    if (name == "CLIENT|KILL") return kill(call);
    if (name == "CLIENT|UNBLOCK") return unblock(call);
    if (name.ends_with("PAUSE")) return pause(call);
    if (name == "CLIENT|REPLY") return set_reply_mode(call);
    if (name == "CLIENT|ID") return call.reply().count(id_);
    if (name == "CLIENT|GETNAME")
        return name_.empty() ? call.reply().null() : call.reply().bulk(name_);
    if (name == "CLIENT|INFO") return call.reply().text(describe());
    set_attribute(call);
}

void Client::set_attribute(Call& call) {
    const Bytes name = call.name();
    if (name == "CLIENT|SETNAME") name_ = checked_name(call[2]);
    if (name == "CLIENT|SETINFO") {
        const bool is_name = engine::is_first_of(call[2], "LIB-NAME", "LIB-VER");
        (is_name ? library_name_ : library_version_) = checked_name(call[3], call[2]);
    }
    if (name == "CLIENT|NO-EVICT") may_be_evicted_ = !engine::is_first_of(call[2], "ON", "OFF");
    // No command here marks a key as used, whatever this says.
    if (name == "CLIENT|NO-TOUCH") engine::is_first_of(call[2], "ON", "OFF");
    if (name == "MONITOR") server_.monitors[id_] = this;
    if (name == "QUIT") is_closing_ = true;
    call.reply().ok();
}

void Client::set_reply_mode(Call& call) {
    if (engine::is_word(call[2], "SKIP")) {
        if (reply_mode_ == ReplyMode::on) reply_mode_ = ReplyMode::skip_next;
    } else {
        reply_mode_ = engine::is_first_of(call[2], "ON", "OFF") ? ReplyMode::on : ReplyMode::off;
    }
    is_silent_ = reply_mode_ != ReplyMode::on;
    call.reply().ok();
}

void Client::reset() {
    name_.clear();
    reply_.set_version(2);
    reply_mode_ = ReplyMode::on;
    is_silent_ = false;
    may_be_evicted_ = true;
    is_authenticated_ = !server_.password;
    subscriber_.reset();
    server_.monitors.erase(id_);
    monitor_lines_.clear();
}

void Client::auth(Call& call) {
    if (call.size() > 3) throw engine::syntax_error();
    if (call.size() == 2 && !server_.password) {
        throw bad_argument(
            "AUTH <password> called without any password configured for the default user. Are "
            "you sure your configuration is correct?");
    }
    authenticate(call.size() == 3 ? call[1] : "default", call[call.size() - 1]);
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
    for (const Bytes word :
         std::array<Bytes, 5>{"server", "redis", "version", engine::kRedisVersion, "proto"})
        reply.bulk(word);
    reply.integer(*version);
    reply.bulk("id");
    reply.count(id_);
    for (const Bytes word : {"mode", "standalone", "role", "master", "modules"}) reply.bulk(word);
    reply.array(0);
}

}  // namespace larder::tools
