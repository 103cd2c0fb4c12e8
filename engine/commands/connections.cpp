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

void reset(Call& call) {
    call.reply().status("RESET");
    call.session().end_transaction();
    call.session().db = 0;
    if (call.session().connection != nullptr) call.session().connection->run(call);
}

constexpr CommandFlags kOpening = kStateful | kBeforeAuth | kWhileBusy;
constexpr CommandFlags kLeaving = kOpening | kNeverQueued | kWhileSubscribed;

constexpr auto kConnectionCommands = std::to_array<Command>({
    {"SELECT", 2, kLogged | kStateful, kNoKeys, select, "index"},
    {"PING", -1, kWhileSubscribed, kNoKeys, ping, "[message]"},
    {"ECHO", 2, kRead, kNoKeys, echo_back, "message"},
    {"RESET", 1, kLeaving, kNoKeys, reset, ""},
    {"QUIT", -1, kLeaving, kNoKeys, pass_on, ""},
    {"AUTH", -2, kOpening, kNoKeys, pass_on, "[username] password"},
    {"HELLO", -1, kOpening, kNoKeys, pass_on, "[protover [AUTH username password] [SETNAME name]]"},
    {"CLIENT", -2, kParent, kNoKeys, nullptr, ""},
    {"CLIENT|ID", 2, kNotInScripts, kNoKeys, pass_on, ""},
    {"CLIENT|GETNAME", 2, kNotInScripts, kNoKeys, pass_on, ""},
    {"CLIENT|SETNAME", 3, kStateful, kNoKeys, pass_on, "name"},
    {"CLIENT|SETINFO", 4, kStateful, kNoKeys, pass_on, "LIB-NAME|LIB-VER value"},
    {"CLIENT|INFO", 2, kNotInScripts, kNoKeys, pass_on, ""},
    {"CLIENT|LIST", -2, kNotInScripts, kNoKeys, pass_on, "[TYPE type|ID id [id ...]]"},
    {"CLIENT|KILL", -3, kStateful, kNoKeys, pass_on,
     "address|[ID id] [TYPE type] [USER name] [ADDR address] [LADDR address] [SKIPME YES|NO] "
     "[MAXAGE seconds]"},
    {"CLIENT|UNBLOCK", -3, kStateful, kNoKeys, pass_on, "id [TIMEOUT|ERROR]"},
    {"CLIENT|PAUSE", -3, kStateful, kNoKeys, pass_on, "milliseconds [WRITE|ALL]"},
    {"CLIENT|UNPAUSE", 2, kStateful, kNoKeys, pass_on, ""},
    {"CLIENT|REPLY", 3, kStateful | kNotInTransaction, kNoKeys, pass_on, "ON|OFF|SKIP"},
    {"CLIENT|NO-EVICT", 3, kStateful, kNoKeys, pass_on, "ON|OFF"},
    {"CLIENT|NO-TOUCH", 3, kStateful, kNoKeys, pass_on, "ON|OFF"},
    {"CLIENT|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

void pass_on(Call& call) {
    if (call.session().connection != nullptr) return call.session().connection->run(call);
    throw Error(ErrorCode::unsupported,
                fmt::format("ERR '{}' is for clients of larder-server", echo(call[0])));
}

std::span<const Command> connection_commands() { return kConnectionCommands; }

}  // namespace larder::engine
