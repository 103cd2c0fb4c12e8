// Commands about the session. Those that only a network connection can answer go on to it.
#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

void select(Call& call) {
    const DbIndex db = db_argument(call, call[1]);
    call.reply().ok();  // First, so that a command which cannot reply changes nothing.
    call.session().db = db;
}

void ping(Call& call) {
    if (call.size() > 2) throw wrong_arity(call.name());
    call.size() == 2 ? call.reply().bulk(call[1]) : call.reply().status("PONG");
}

void echo_back(Call& call) { call.reply().bulk(call[1]); }

void pass_on(Call& call) {
    if (call.session().connection != nullptr) return call.session().connection->run(call);
    throw Error(ErrorCode::unsupported,
                fmt::format("ERR '{}' is for clients of larder-server", echo(call[0])));
}

void reset(Call& call) {
    call.reply().status("RESET");
    call.session().end_transaction();
    call.session().db = 0;
    if (call.session().connection != nullptr) call.session().connection->run(call);
}

constexpr CommandFlags kOpening = kStateful | kBeforeAuth;

constexpr auto kConnectionCommands = std::to_array<Command>({
    {"SELECT", 2, kLogged | kStateful, kNoKeys, select, "index"},
    {"PING", -1, kRead, kNoKeys, ping, "[message]"},
    {"ECHO", 2, kRead, kNoKeys, echo_back, "message"},
    {"RESET", 1, kOpening | kNeverQueued, kNoKeys, reset, ""},
    {"QUIT", -1, kOpening | kNeverQueued, kNoKeys, pass_on, ""},
    {"AUTH", -2, kOpening, kNoKeys, pass_on, "[username] password"},
    {"HELLO", -1, kOpening, kNoKeys, pass_on, "[protover [AUTH username password] [SETNAME name]]"},
    {"CLIENT", -2, kParent, kNoKeys, nullptr, ""},
    {"CLIENT|ID", 2, kRead, kNoKeys, pass_on, ""},
    {"CLIENT|GETNAME", 2, kRead, kNoKeys, pass_on, ""},
    {"CLIENT|SETNAME", 3, kStateful, kNoKeys, pass_on, "name"},
    {"CLIENT|SETINFO", 4, kStateful, kNoKeys, pass_on, "LIB-NAME|LIB-VER value"},
    {"CLIENT|INFO", 2, kRead, kNoKeys, pass_on, ""},
    {"CLIENT|LIST", 2, kRead, kNoKeys, pass_on, ""},
    {"CLIENT|KILL", -3, kStateful, kNoKeys, pass_on, "address|ID id|ADDR address"},
    {"CLIENT|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> connection_commands() { return kConnectionCommands; }

}  // namespace larder::engine
