// A progress bar on standard error, if that is a terminal and the work takes a while.
#pragma once

#include <cstdint>
#include <optional>

#include "format/base/bytes.h"

namespace larder::tools {

// Cheap enough to call for every few kilobytes. Without a total, it shows `done` as a size.
void show_progress(Bytes label, std::uint64_t done, std::optional<std::uint64_t> total);

// For work in several stages. It is shown ahead of each label from now on.
void set_progress_stage(Bytes stage);

// Whatever prints calls this first.
void hide_progress();

}  // namespace larder::tools
