#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "format/keys/libraries.h"
#include "persistence/recovery/recovery.h"

namespace larder::tools {

using persistence::Path;

class InputFile;

inline constexpr int kExitDamaged = 1;
inline constexpr int kExitUnsupported = 3;

enum class SourceKind : std::uint8_t { store, snapshot, log, rdb, aof };

Bytes name_of(SourceKind kind);

// What has been found out about a source so far.
struct Report {
    SourceKind kind = SourceKind::store;
    Path path{};
    // Where the files that the problems name are.
    Path directory{};
    persistence::Verdict verdict{};
    // Nothing for an AOF that has not been replayed.
    std::optional<std::uint64_t> keys = 0;
    std::string written_by{};
    // Of the newest file, for data that does not say when it was written.
    std::optional<std::int64_t> modified_at_ms{};
    // An AOF's last records have no timestamp, so the verdict's time is that of earlier ones.
    bool ends_without_time = false;
    bool is_in_archive = false;
    // What is wrong with that archive. It is also the verdict's first problem.
    std::optional<persistence::Problem> archive_problem{};
    bool has_damaged_compression = false;

    // Of a snapshot or an RDB.
    DbIndex highest_db = 0;
    // These three are from an RDB, or an AOF that starts with one.
    unsigned rdb_version = 0;
    format::Libraries functions{};
    std::uint64_t records_for_servers = 0;  // Modules' own data, and cached scripts.

    // Worth knowing, though nothing is wrong.
    std::vector<std::string> notes{};
    // The data is not what the user may take it for.
    std::vector<std::string> warnings{};

    // Whether its keys come from replaying records, and not straight from a file.
    bool is_replayed() const { return kind != SourceKind::rdb && kind != SourceKind::snapshot; }

    // For each reading that judges all of the files afresh.
    persistence::Verdict& set_verdict(persistence::Verdict fresh);
    // A source may be read twice, so these add each text once.
    void note(std::string text);
    void warn(std::string text);
    // A fault in its compression, which goes first, as the cause of any others.
    void add_fault_of(const InputFile& file);
};

int exit_status(const Report& report);

// "RDB dump.rdb", "store data".
std::string title_of(const Report& report);

// "PATH, offset N: what is wrong".
std::string describe(const Report& report, const persistence::Problem& problem);

// What to do about the problems; empty if there is nothing to do.
std::string advice(const Report& report);

// For the subcommands whose output is data: tells of any problems on standard error. Returns the
// exit status.
int conclude(const Report& report);

}  // namespace larder::tools
