// Each returns kvcheck's exit status.
#pragma once

#include "tools/kvcheck/key_filter.h"
#include "tools/kvcheck/source.h"

namespace larder::tools {

int verify(Source& source, bool wants_json);
int dump(Source& source, const KeyFilter& filter);
int repair(const Source& source, const Path& into, bool salvage);
int list_log(Source& source, bool wants_json);
int replay(Source& source, const KeyFilter& filter, const persistence::StopPoint& until,
           const Path& into);

}  // namespace larder::tools
