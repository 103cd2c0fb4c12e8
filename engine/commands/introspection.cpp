// COMMAND.
#include "engine/commands/arguments.h"
#include "engine/commands/command_table.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

using Commands = std::vector<const Command*>;

// With an empty parent, the commands that are not subcommands.
Commands children_of(Bytes parent) {
    Commands children;
    for (const Command& command : all_commands()) {
        const std::size_t bar = command.name.find('|');
        if (command.name.substr(0, bar == Bytes::npos ? 0 : bar) == parent)
            children.push_back(&command);
    }
    return children;
}

// Null for each name that is unknown. No names means all commands.
Commands named_commands(Words names) {
    if (names.empty()) return children_of("");
    Commands commands;
    for (const Bytes name : names) commands.push_back(find_command_or_subcommand(name));
    return commands;
}

void describe(ReplySink& reply, const Command* command) {
    if (command == nullptr) return reply.null();
    std::vector<Bytes> flags;
    if (command->has(kWrite)) flags.emplace_back("write");
    const bool only_reads = (command->flags & ~kReadsAnyKey) == kRead || command->flags == kWaits ||
                            (command->has(kRunsScript) && !command->runs_script_that_may_write());
    if (only_reads && (command->keys.first > 0 || command->keys.are_movable()))
        flags.emplace_back("readonly");
    if (command->has(kGrows)) flags.emplace_back("denyoom");
    if (command->has(kWaits)) flags.emplace_back("blocking");
    if (command->has(kBeforeAuth)) flags.emplace_back("no_auth");
    if (command->keys.are_movable()) flags.emplace_back("movablekeys");

    reply.array(10);
    reply.bulk(format::ascii_lower(command->name));
    reply.integer(command->arity);
    reply.set(flags.size());
    for (const Bytes flag : flags) reply.status(flag);
    reply.integer(command->keys.first);
    reply.integer(command->keys.last);
    reply.integer(command->keys.first == 0 ? 0 : command->keys.step);
    // Access categories, tips and key specifications.
    for (int i = 0; i < 3; ++i) reply.set(0);
    const Commands children = children_of(command->name);
    reply.array(children.size());
    for (const Command* child : children) describe(reply, child);
}

void command_info(Call& call) {
    const Commands commands = named_commands(call.from(std::min<std::size_t>(2, call.size())));
    call.reply().array(commands.size());
    for (const Command* command : commands) describe(call.reply(), command);
}

void command_count(Call& call) { call.reply().count(children_of("").size()); }

void command_list(Call& call) {
    call.reply().array(all_commands().size());
    for (const Command& command : all_commands())
        call.reply().bulk(format::ascii_lower(command.name));
}

void command_docs(Call& call) {
    Commands commands = named_commands(call.from(2));
    std::erase(commands, nullptr);
    ReplySink& reply = call.reply();
    reply.map(commands.size());
    for (const Command* command : commands) {
        reply.bulk(format::ascii_lower(command->name));
        reply.map(2);
        reply.bulk("summary");
        reply.bulk(usage_of(*command));
        reply.bulk("group");
        reply.bulk(family_of(*command));
    }
}

void command_getkeys(Call& call) {
    const Words words = call.from(2);
    if (find_command(words[0]) == nullptr) throw bad_argument("Invalid command specified");
    const Command* command = nullptr;
    try {
        command = &resolve_command(words);
    } catch (const Error&) {
        throw bad_argument("Invalid number of arguments specified for command");
    }
    if (const auto at = static_cast<std::size_t>(command->keys.count_at); at > 0) {
        const std::int64_t count = format::parse_integer(words[at]).value_or(0);
        if (count < (command->has(kRunsScript) ? 0 : 1) ||
            count > std::ssize(words.subspan(at + 1)) / command->keys.step) {
            throw bad_argument("Invalid arguments specified for command");
        }
    }
    const std::vector<Bytes> keys = keys_of(*command, words);
    if (keys.empty() && !command->has(kRunsScript)) {
        throw bad_argument(command->keys.are_movable() ? "Invalid arguments specified for command"
                                                       : "The command has no key arguments");
    }
    call.reply().array(keys.size());
    for (const Bytes key : keys) call.reply().bulk(key);
}

constexpr auto kIntrospectionCommands = std::to_array<Command>({
    {"COMMAND", -1, kParent, kNoKeys, command_info, ""},
    {"COMMAND|INFO", -2, kRead, kNoKeys, command_info, "[name ...]"},
    {"COMMAND|COUNT", 2, kRead, kNoKeys, command_count, ""},
    {"COMMAND|LIST", 2, kRead, kNoKeys, command_list, ""},
    {"COMMAND|DOCS", -2, kRead, kNoKeys, command_docs, "[name ...]"},
    {"COMMAND|GETKEYS", -4, kRead, kNoKeys, command_getkeys, "command [argument ...]"},
    {"COMMAND|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

void list_subcommands(Call& call) {
    const Commands children = children_of(call.name().substr(0, call.name().find('|')));
    call.reply().array(children.size());
    for (const Command* child : children) call.reply().status(usage_of(*child));
}

std::span<const Command> introspection_commands() { return kIntrospectionCommands; }

}  // namespace larder::engine
