// The logged commands that a server can repeat on its copy of one key, whatever its other keys
// hold.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "engine/keyspace/entry.h"

namespace larder::tools {

// Commands that every Redis and Valkey knows.
using Edits = std::vector<std::vector<std::string>>;

// What a logged command has done to one of its keys. Nothing if no such commands say it.
// `position` is the key's place among the command's keys, and `after` is null if the key is gone.
std::optional<Edits> edits_of(Words command, std::size_t position, const engine::Entry* after);

}  // namespace larder::tools
