#pragma once

#include <fmt/core.h>

#include "persistence/store/store.h"
#include "tools/common/output.h"
#include "tools/common/program.h"

namespace larder::tools {

// Tells the user of a torn tail. A reader may only have met a live writer in mid-record.
inline void report_recovery(const persistence::Store& store, bool is_read_only) {
    if (const std::optional<TornTail>& tail = store.torn_tail()) {
        print_message(fmt::format("{} {} of unfinished writes at offset {} of {}",
                                  is_read_only ? "passed over" : "after a crash, dropped",
                                  counted(tail->bytes, "byte"), tail->offset, tail->file));
    }
}

}  // namespace larder::tools
