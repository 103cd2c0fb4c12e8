// Each family's rows of the command table stand at the end of its file, after their handlers.
#pragma once

#include <array>
#include <span>

#include "engine/commands/command_table.h"

namespace larder::engine {

std::span<const Command> string_commands();
std::span<const Command> lcs_commands();
std::span<const Command> bitmap_commands();
std::span<const Command> bitfield_commands();
std::span<const Command> list_commands();
std::span<const Command> list_pop_commands();
std::span<const Command> set_commands();
std::span<const Command> hash_commands();
std::span<const Command> sorted_set_commands();
std::span<const Command> sorted_set_range_commands();
std::span<const Command> sorted_set_algebra_commands();
std::span<const Command> key_commands();
std::span<const Command> expiry_commands();
std::span<const Command> sort_commands();
std::span<const Command> dump_restore_commands();
std::span<const Command> transaction_commands();
std::span<const Command> connection_commands();
std::span<const Command> database_commands();
std::span<const Command> config_commands();
std::span<const Command> introspection_commands();

inline constexpr auto kCommandFamilies = std::to_array<CommandFamily>({
    {"string", string_commands},
    {"string", lcs_commands},
    {"bitmap", bitmap_commands},
    {"bitmap", bitfield_commands},
    {"list", list_commands},
    {"list", list_pop_commands},
    {"set", set_commands},
    {"hash", hash_commands},
    {"sorted-set", sorted_set_commands},
    {"sorted-set", sorted_set_range_commands},
    {"sorted-set", sorted_set_algebra_commands},
    {"generic", key_commands},
    {"generic", expiry_commands},
    {"generic", sort_commands},
    {"generic", dump_restore_commands},
    {"transactions", transaction_commands},
    {"connection", connection_commands},
    {"server", database_commands},
    {"server", config_commands},
    {"server", introspection_commands},
});

// The handler of every HELP subcommand.
void list_subcommands(Call& call);

}  // namespace larder::engine
