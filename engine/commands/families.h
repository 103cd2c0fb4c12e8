// Each family's rows of the command table stand at the end of its file, after their handlers.
#pragma once

#include <array>
#include <span>

#include "engine/command_table.h"

namespace larder::engine {

std::span<const Command> key_commands();
std::span<const Command> expiry_commands();
std::span<const Command> string_commands();
std::span<const Command> list_commands();
std::span<const Command> set_commands();
std::span<const Command> hash_commands();
std::span<const Command> sorted_set_commands();
std::span<const Command> sorted_set_range_commands();
std::span<const Command> transaction_commands();
std::span<const Command> database_commands();

inline constexpr std::array kCommandFamilies = {
    key_commands,         expiry_commands,   string_commands,     list_commands,
    set_commands,         hash_commands,     sorted_set_commands, sorted_set_range_commands,
    transaction_commands, database_commands,
};

}  // namespace larder::engine
