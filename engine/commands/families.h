// Each family's rows of the command table stand at the end of its file, after their handlers.
#pragma once

#include <array>
#include <span>

#include "engine/commands/command_table.h"

namespace larder::engine {

std::span<const Command> string_commands();
std::span<const Command> increment_commands();
std::span<const Command> string_condition_commands();
std::span<const Command> lcs_commands();
std::span<const Command> bitmap_commands();
std::span<const Command> bitfield_commands();
std::span<const Command> list_commands();
std::span<const Command> list_pop_commands();
std::span<const Command> set_commands();
std::span<const Command> hash_commands();
std::span<const Command> field_expiry_commands();
std::span<const Command> sorted_set_commands();
std::span<const Command> sorted_set_range_commands();
std::span<const Command> sorted_set_algebra_commands();
std::span<const Command> hyperloglog_commands();
std::span<const Command> geo_commands();
std::span<const Command> geo_search_commands();
std::span<const Command> array_commands();
std::span<const Command> array_ring_commands();
std::span<const Command> array_search_commands();
std::span<const Command> stream_append_commands();
std::span<const Command> stream_producer_commands();
std::span<const Command> stream_deletion_commands();
std::span<const Command> stream_read_commands();
std::span<const Command> stream_group_commands();
std::span<const Command> stream_claim_commands();
std::span<const Command> stream_info_commands();
std::span<const Command> key_commands();
std::span<const Command> expiry_commands();
std::span<const Command> sort_commands();
std::span<const Command> dump_restore_commands();
std::span<const Command> transaction_commands();
std::span<const Command> script_commands();
std::span<const Command> function_commands();
std::span<const Command> pubsub_commands();
std::span<const Command> connection_commands();
std::span<const Command> database_commands();
std::span<const Command> server_commands();
std::span<const Command> config_commands();
std::span<const Command> info_commands();
std::span<const Command> introspection_commands();

inline constexpr auto kCommandFamilies = std::to_array<CommandFamily>({
    {"string", string_commands},
    {"string", increment_commands},
    {"string", string_condition_commands},
    {"string", lcs_commands},
    {"bitmap", bitmap_commands},
    {"bitmap", bitfield_commands},
    {"list", list_commands},
    {"list", list_pop_commands},
    {"set", set_commands},
    {"hash", hash_commands},
    {"hash", field_expiry_commands},
    {"sorted-set", sorted_set_commands},
    {"sorted-set", sorted_set_range_commands},
    {"sorted-set", sorted_set_algebra_commands},
    {"hyperloglog", hyperloglog_commands},
    {"geo", geo_commands},
    {"geo", geo_search_commands},
    {"array", array_commands},
    {"array", array_ring_commands},
    {"array", array_search_commands},
    {"stream", stream_append_commands},
    {"stream", stream_producer_commands},
    {"stream", stream_deletion_commands},
    {"stream", stream_read_commands},
    {"stream", stream_group_commands},
    {"stream", stream_claim_commands},
    {"stream", stream_info_commands},
    {"generic", key_commands},
    {"generic", expiry_commands},
    {"generic", sort_commands},
    {"generic", dump_restore_commands},
    {"transactions", transaction_commands},
    {"scripting", script_commands},
    {"scripting", function_commands},
    {"pubsub", pubsub_commands},
    {"connection", connection_commands},
    {"server", database_commands},
    {"server", server_commands},
    {"server", config_commands},
    {"server", info_commands},
    {"server", introspection_commands},
});

// The handler of every HELP subcommand.
void list_subcommands(Call& call);
// The handler of every command that only a network connection can answer.
void pass_on(Call& call);

}  // namespace larder::engine
