// Commands that a server's operators, and those who expect replicas, send.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

// There are no replicas, and none can come, so there is nothing to wait for.
void wait_for_replicas(Call& call) {
    integer_argument(call[1]);
    timeout_argument(call[2]);
    call.reply().integer(0);
}

void wait_for_disk(Call& call) {
    const bool needs_disk = integer_between(call[1], 0, 1) == 1;
    count_argument(call[2]);
    timeout_argument(call[3]);
    const bool is_on_disk = call.store().sync();
    if (needs_disk && !is_on_disk)
        throw Error(ErrorCode::unsupported, "ERR WAITAOF cannot be used, as this store has no log");
    call.reply().array(2);
    call.reply().flag(is_on_disk);
    call.reply().integer(0);
}

void role(Call& call) {
    call.reply().array(3);
    call.reply().bulk("master");
    call.reply().integer(0);
    call.reply().array(0);
}

constexpr CommandFlags kStandsAlone = kUnlocked | kNotInTransaction | kStateful;

constexpr auto kServerCommands = std::to_array<Command>({
    {"WAIT", 3, kRead, kNoKeys, wait_for_replicas, "numreplicas timeout"},
    {"WAITAOF", 4, kStandsAlone, kNoKeys, wait_for_disk, "numlocal numreplicas timeout"},
    {"ROLE", 1, kNotInScripts, kNoKeys, role, ""},
    {"SHUTDOWN", -1, kStandsAlone | kWhileBusy, kNoKeys, pass_on, "[NOSAVE|SAVE] [NOW] [FORCE]"},
    {"MONITOR", 1, kStateful | kNotInTransaction, kNoKeys, pass_on, ""},
    {"SLOWLOG", -2, kParent, kNoKeys, nullptr, ""},
    {"SLOWLOG|GET", -2, kRead, kNoKeys, pass_on, "[count]"},
    {"SLOWLOG|LEN", 2, kRead, kNoKeys, pass_on, ""},
    {"SLOWLOG|RESET", 2, kStateful, kNoKeys, pass_on, ""},
    {"SLOWLOG|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> server_commands() { return kServerCommands; }

}  // namespace larder::engine
