// Recovery: the one reading of a store that opening and kvcheck share, so they cannot disagree.
// It changes no file. docs/durability.md has the table of cases.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "engine/execution/engine.h"
#include "format/files/manifest.h"
#include "persistence/directory/fault.h"
#include "persistence/log/log_reader.h"
#include "persistence/system/env.h"

namespace larder::persistence {

struct Problem {
    Status status;
    std::string file;
    std::uint64_t offset;
    std::string message;
    // It is in an earlier generation, which opening does not need.
    bool is_in_history = false;
};

struct Verdict {
    std::vector<Problem> problems;
    // For a store. Nothing if there is no usable manifest; with no problems, there is no store.
    std::optional<format::Manifest> manifest;
    // This store's files that the manifest does not list, and that hold nothing of value.
    std::vector<std::string> leftovers;

    // The last commit reached. After damage, the last one known to be whole, if any.
    std::optional<std::uint64_t> last_seq;
    // For a lone log: the commits that came before it, and so were not replayed.
    std::uint64_t missing_commits = 0;
    // When the last commit, or the snapshot that holds it, was made.
    std::int64_t last_time_ms = 0;
    // How the last log that was read ends.
    std::optional<LogEnd> log_end;
    bool was_closed_cleanly = true;

    Status status() const;
    // The first problem that keeps the store from opening, or null.
    const Problem* obstacle() const;
};

// For a message about a damaged store.
inline constexpr Bytes kLiveCopyAdvice =
    "If these files were copied while the store was being written, that is the likely cause. Back "
    "up a live store with 'kvcheck replay DIR --into BACKUP' or Database::backup()";

enum class IfAbsent : std::uint8_t { create, refuse };

// Throws what to tell the user, if the store cannot be opened.
void check_can_open(const Verdict& verdict, const Path& directory, IfAbsent if_absent);

// Replay ends with the last commit that is within both limits.
struct StopPoint {
    std::optional<std::uint64_t> seq{};
    std::optional<std::int64_t> time_ms{};

    bool is_set() const { return seq || time_ms; }
    bool admits(std::uint64_t commit_seq, std::int64_t commit_time_ms) const {
        return (!seq || commit_seq <= *seq) && (!time_ms || commit_time_ms <= *time_ms);
    }
};

// The stop point lies before the earliest state that the files can give.
class OutOfReach : public Error {
public:
    OutOfReach(std::uint64_t earliest_seq, std::optional<std::int64_t> earliest_time_ms)
        : Error(ErrorCode::bad_argument, "the files do not reach back that far"),
          seq(earliest_seq),
          time_ms(earliest_time_ms) {}

    std::uint64_t seq;
    std::optional<std::int64_t> time_ms;
};

using RecordListener =
    std::function<void(const format::LogRecord&, const std::string& file, std::uint64_t offset)>;

// Hears, now and then, how much of a file has been read.
using ProgressListener =
    std::function<void(const std::string& file, std::uint64_t done, std::uint64_t total)>;

struct RecoveryPlan {
    // An empty engine to load the data into. With none, records are checked but not replayed.
    engine::Engine* engine = nullptr;
    // Also check the earlier generations.
    bool check_history = false;
    bool skip_snapshots = false;
    StopPoint until{};
    // Sees each commit that is read, oldest first.
    RecordListener on_record{};
    ProgressListener on_progress{};
};

// Damage goes into the verdict. It throws only OutOfReach, and Error if a file cannot be read.
Verdict recover(Env& env, Directory& directory, const RecoveryPlan& plan);
inline Verdict recover(Env& env, const Path& directory, const RecoveryPlan& plan) {
    return recover(env, *env.open_directory(directory), plan);
}

// The same for one log outside its store. Replay starts from nothing, even if the log does not.
Verdict recover_lone_log(Env& env, const Path& path, const RecoveryPlan& plan);

}  // namespace larder::persistence
