// Each returns kvcheck's exit status.
#pragma once

#include "tools/kvcheck/export/target.h"
#include "tools/sources/selection.h"

namespace larder::tools {

enum class DumpFormat : std::uint8_t { jsonl, csv, resp };

struct StatsRequest {
    bool wants_json = false;
    std::size_t top = 0;
    std::optional<Path> html;
};

int verify(Source& source, bool wants_json);
int dump(Source& source, const Selection& selection, DumpFormat format);
int list_log(Source& source, const KeyFilter& filter, bool wants_json);
int replay(Source& source, const Selection& selection, const Path& into);
int export_rdb(Source& source, const Selection& selection, const Path& to,
               const ExportTarget& target);
int repair(Source& source, const Path& into, bool salvage);
int stats(Source& source, const Selection& selection, const StatsRequest& request);
int diff(Source& before, Source& after, const Selection& selection, bool wants_json);

}  // namespace larder::tools
