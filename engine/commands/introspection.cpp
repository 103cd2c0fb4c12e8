// COMMAND and INFO.
#include <fmt/core.h>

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
    if (((command->flags & ~kReadsAnyKey) == kRead || command->flags == kWaits) &&
        (command->keys.first > 0 || command->keys.are_movable()))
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
        if (count < 1 || count > std::ssize(words.subspan(at + 1)) / command->keys.step) {
            throw bad_argument("Invalid arguments specified for command");
        }
    }
    const std::vector<Bytes> keys = keys_of(*command, words);
    if (keys.empty()) {
        throw bad_argument(command->keys.are_movable() ? "Invalid arguments specified for command"
                                                       : "The command has no key arguments");
    }
    call.reply().array(keys.size());
    for (const Bytes key : keys) call.reply().bulk(key);
}

std::string keyspace_info(const Call& call) {
    std::string text;
    for (const DbIndex db : call.keyspace().databases()) {
        const KeyTable& table = call.keyspace().table(db);
        if (table.size() > 0)
            text += fmt::format("db{}:keys={},expires={}\r\n", db, table.size(),
                                table.expiring_count());
    }
    return text;
}

std::vector<std::pair<Bytes, std::string>> info_sections(const Call& call) {
    const Statistics figures = call.store().locked_statistics();
    const auto outcome = [](const std::string& error) { return error.empty() ? "ok" : "err"; };
    return {
        // Clients choose their features by this version.
        {"Server",
         "redis_version:8.8.0\r\nlarder_version:" LARDER_VERSION "\r\nredis_mode:standalone\r\n"},
        {"Clients", fmt::format("blocked_clients:{}\r\n", figures.blocked_commands)},
        {"Memory", fmt::format("used_memory:{}\r\nmaxmemory:{}\r\nmaxmemory_policy:noeviction\r\n",
                               figures.memory_bytes, call.execution().engine().memory_ceiling())},
        {"Persistence",
         fmt::format("loading:0\r\nrdb_bgsave_in_progress:{:d}\r\nrdb_last_save_time:{}\r\n"
                     "rdb_last_bgsave_status:{}\r\naof_enabled:1\r\naof_last_write_status:{}\r\n"
                     "aof_current_size:{}\r\naof_base_size:{}\r\nsequence:{}\r\n",
                     figures.snapshot_in_progress,
                     figures.snapshot_time
                         ? std::chrono::system_clock::to_time_t(*figures.snapshot_time)
                         : 0,
                     outcome(figures.snapshot_error), outcome(figures.write_error),
                     figures.log_bytes, figures.snapshot_bytes, figures.sequence)},
        {"Stats", fmt::format("expired_keys:{}\r\n", figures.expired_keys)},
        {"Replication", "role:master\r\nconnected_slaves:0\r\n"},
        {"Cluster", "cluster_enabled:0\r\n"},
        {"Keyspace", keyspace_info(call)},
    };
}

void info(Call& call) {
    const auto is_wanted = [&](Bytes section) {
        return call.size() == 1 || std::ranges::any_of(call.from(1), [&](Bytes word) {
                   return is_word(word, "ALL") || is_word(word, "EVERYTHING") ||
                          is_word(word, "DEFAULT") ||
                          format::ascii_lower(word) == format::ascii_lower(section);
               });
    };
    std::string text;
    for (const auto& [section, lines] : info_sections(call)) {
        if (!is_wanted(section)) continue;
        const Connection* connection = call.session().connection;
        text += fmt::format("{}# {}\r\n{}{}", text.empty() ? "" : "\r\n", section, lines,
                            connection == nullptr ? "" : connection->info(section));
    }
    call.reply().text(text);
}

constexpr auto kIntrospectionCommands = std::to_array<Command>({
    {"INFO", -1, kRead, kNoKeys, info, "[section ...]"},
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
