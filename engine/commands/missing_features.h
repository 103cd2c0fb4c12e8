// The parts of Redis that Larder leaves out, so that their commands get a clear answer.
#pragma once

#include <span>

#include "format/base/bytes.h"

namespace larder::engine {

struct MissingFeature {
    Bytes name;
    Bytes commands;  // In upper case, with spaces between. A subcommand is "CONFIG|REWRITE".
};

std::span<const MissingFeature> missing_features();

// Null if Redis has no such command either.
const MissingFeature* missing_feature_of(Bytes command);

}  // namespace larder::engine
