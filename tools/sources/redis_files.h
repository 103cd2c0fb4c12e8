// What reading and repairing an RDB and an AOF have in common.
#pragma once

#include <string>

#include "format/redis/rdb/rdb_reader.h"
#include "format/redis/salvage/salvage.h"
#include "tools/files/input_file.h"
#include "tools/files/output_file.h"
#include "tools/sources/report.h"

namespace larder::tools {

inline constexpr Bytes kMayHaveChanged =
    "What was unpacked may have changed, and there is no telling where.\n";

// Reads and checks the RDB that `input` starts with, and puts what it finds in the report. The sink
// may be null. Throws Malformed or Unsupported.
void read_rdb(format::Input& input, format::KeySink* sink, Report& report);
// The same for Source::stream_to_loader, with the loader at work on another thread.
void load_rdb(format::Input& input, format::KeySink& loader, Report& report);

void note_databases_needed(DbIndex highest_db, Report& report);

// What the first bytes of an RDB say of it.
format::RdbSummary summary_from(Bytes start);

// Joins a salvage of `input` to its copy. What it tells goes to `findings`, after `prefix`.
format::SalvageOutput salvage_output(MappedFile& input, OutputFile& copy, std::string prefix,
                                     std::string& findings);

}  // namespace larder::tools
