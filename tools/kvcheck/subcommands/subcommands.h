// Each returns kvcheck's exit status.
#pragma once

#include "tools/kvcheck/copy/address.h"
#include "tools/kvcheck/export/target.h"
#include "tools/kvcheck/memory/memory_model.h"
#include "tools/sources/merge.h"

namespace larder::tools {

inline constexpr int kExitDifferent = 1;
inline constexpr int kExitNoMatch = 1;

enum class DumpFormat : std::uint8_t { jsonl, csv, resp };

struct StatsRequest {
    bool wants_json = false;
    std::size_t top = 0;
    std::optional<Path> html;
    // Nothing for the server that wrote the source.
    std::optional<Server> model;
};

struct CopyRequest {
    ServerUrl to;
    bool replaces = false;
    bool follows = false;
    bool checks = true;
};

int verify(Source& source, bool wants_json);
int dump(Source& source, const Selection& selection, DumpFormat format);
int grep(Source& source, const Selection& selection, const TextPattern& pattern, bool wants_json);
// `old` may be null.
int stats(Source& source, Source* old, const Selection& selection, const StatsRequest& request);
int diff(Source& before, Source& after, const Selection& selection, bool wants_json);
int list_log(Source& source, const Selection& selection, bool wants_json, bool follows);
int replay(Merge& inputs, const Path& into);
int export_rdb(Merge& inputs, const Path& to, const ExportTarget& target);
int copy(Merge& inputs, const CopyRequest& request);
int repair(Source& source, const Path& into, bool salvage);

}  // namespace larder::tools
