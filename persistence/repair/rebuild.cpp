#include "persistence/repair/rebuild.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/keyspace_loader.h"
#include "persistence/fault.h"
#include "persistence/repair/log_salvage.h"
#include "persistence/repair/snapshot_salvage.h"
#include "persistence/snapshot_reader.h"

namespace larder::persistence {
namespace {

using format::FileKind;
using format::kFileHeaderSize;

class Rebuild {
public:
    Rebuild(Env& env, const RepairRequest& request, Losses& losses)
        : env_(env), salvages_(request.salvage), losses_(losses) {
        for (FoundFile& file : take_inventory(env, request.input, losses.findings)) {
            (file.header.kind == FileKind::log ? logs_ : snapshots_).push_back(std::move(file));
        }
    }

    Data run() {
        Data data = choose_start();
        LogSalvage replay(*data.engine, data.seq, salvages_, losses_);
        if (losses_.any()) replay.doubt_everything();
        for (const FoundFile& snapshot : snapshots_) {
            if (!snapshot.is_header_a_guess) replay.note_made(snapshot.header.base_seq);
        }
        for (auto log = logs_.begin(); log != logs_.end(); ++log) {
            if (!log->is_header_a_guess) replay.note_made(log->header.base_seq);
            // An empty log that was never listed did not take over.
            const auto next = std::find_if(log + 1, logs_.end(), [&](const FoundFile& later) {
                return !later.is_header_a_guess &&
                       (later.synced_length || open(later)->size() > kFileHeaderSize);
            });
            const auto last_seq =
                next == logs_.end() ? std::nullopt : std::optional(next->header.base_seq);
            if (last_seq && *last_seq <= data.seq) continue;
            if (log->is_missing) {
                replay.note_unreadable_end();
            } else {
                replay.read(*open(*log), log->header.salt,
                            {log->synced_length.value_or(0), last_seq});
            }
        }
        replay.finish();
        if (replay.seq() > data.seq) data.time_ms = replay.time_ms();
        data.seq = replay.seq();
        return data;
    }

private:
    std::unique_ptr<File> open(const FoundFile& file) const {
        return env_.open(file.path, OpenMode::read);
    }

    Data choose_start() {
        const FoundFile* newest_readable = nullptr;
        for (auto snapshot = snapshots_.rbegin(); snapshot != snapshots_.rend(); ++snapshot) {
            // Without its seq, a snapshot cannot be joined to the logs.
            if (snapshot->is_header_a_guess || snapshot->is_missing) continue;
            if (std::optional<Data> data = load_whole(env_, *snapshot))
                return start_from(std::move(*data), *snapshot);
            if (newest_readable == nullptr) newest_readable = &*snapshot;
        }
        // A store that was made from a snapshot has that as its first file, and did not start
        // empty.
        if (!logs_.empty() && logs_[0].header.base_seq == 0 &&
            (snapshots_.empty() || logs_[0].path < snapshots_[0].path)) {
            return start_from(Data(env_), logs_[0]);
        }
        if (!salvages_) {
            throw Error(
                ErrorCode::damaged,
                "no snapshot is whole and the logs do not reach back to the beginning, so no "
                "consistent state can be rebuilt; --salvage keeps what can be read");
        }
        if (newest_readable != nullptr)
            return start_from(load_sound_part(env_, *newest_readable, true, losses_),
                              *newest_readable);
        losses_.has_lost_keys = true;
        return Data(env_);
    }

    Data start_from(Data data, const FoundFile& file) {
        losses_.findings.push_back(
            fmt::format("rebuilt from {} on", file.path.filename().string()));
        return data;
    }

    Env& env_;
    bool salvages_;
    Losses& losses_;
    std::vector<FoundFile> snapshots_;
    std::vector<FoundFile> logs_;
};

}  // namespace

Data load_sound_part(Env& env, const FoundFile& snapshot, bool goes_past_damage, Losses& losses) {
    Data data(env);
    data.seq = snapshot.header.base_seq;
    data.time_ms = salvage_snapshot(*env.open(snapshot.path, OpenMode::read), snapshot.header.salt,
                                    goes_past_damage, data.engine->keyspace_for_upkeep(), losses);
    return data;
}

std::optional<Data> load_whole(Env& env, const FoundFile& snapshot) {
    if (snapshot.is_missing) return std::nullopt;
    try {
        Data data(env);
        const std::unique_ptr<File> file = env.open(snapshot.path, OpenMode::read);
        if (file->size() < kFileHeaderSize) return std::nullopt;
        const SnapshotReader reader(*file, snapshot.header);
        engine::KeyspaceLoader loader(data.engine->keyspace_for_upkeep());
        reader.stream(loader);
        data.seq = snapshot.header.base_seq;
        data.time_ms = reader.auxiliary().created_ms;
        return data;
    } catch (const Fault&) {
        Losses losses;
        Data data = load_sound_part(env, snapshot, false, losses);
        return losses.any() ? std::nullopt : std::optional(std::move(data));
    }
}

Data rebuild_store(Env& env, const RepairRequest& request, Losses& losses) {
    return Rebuild(env, request, losses).run();
}

}  // namespace larder::persistence
