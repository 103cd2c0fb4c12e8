#pragma once

#include <string>
#include <vector>

#include "persistence/system/env.h"

namespace larder::persistence {

// The manifests of Redis AOFs in a directory. An empty or broken one goes by its name.
std::vector<std::string> find_aof_manifests(Env& env, const Path& directory);

// What a Redis server could load from this directory: its RDBs and AOFs, and the directories of
// AOFs inside it. If it is an AOF's directory itself, just its manifests.
std::vector<Path> find_redis_data(Env& env, const Path& directory);

}  // namespace larder::persistence
