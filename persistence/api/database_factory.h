#pragma once

#include <memory>
#include <optional>

#include "larder/database.h"
#include "persistence/store/snapshotter.h"
#include "persistence/system/env.h"

namespace larder {

// Opens a Database on any Env, which it keeps alive.
class DatabaseFactory {
public:
    static Database open(const std::shared_ptr<persistence::Env>& env,
                         const std::optional<persistence::Path>& directory, const Options& options,
                         const persistence::Pacing& pacing = {});
};

}  // namespace larder
