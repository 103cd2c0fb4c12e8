#include "persistence/repair/rebuild.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/keyspace/keyspace_loader.h"
#include "persistence/directory/fault.h"
#include "persistence/directory/file_names.h"
#include "persistence/repair/log_salvage.h"
#include "persistence/repair/snapshot_salvage.h"
#include "persistence/snapshot/snapshot_reader.h"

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
        if (salvages_ && damaged_snapshot_ != nullptr &&
            damaged_snapshot_->header.base_seq > data.seq) {
            bridge_to(*damaged_snapshot_, data);
        }
        replay_logs(data, std::nullopt, losses_);
        return data;
    }

private:
    std::unique_ptr<File> open(const FoundFile& file) const {
        return env_.open(file.path, OpenMode::read);
    }

    // The commit after which a later log took over from this one. An empty log that was never
    // listed did not.
    std::optional<std::uint64_t> end_of(const FoundFile& log) const {
        for (const FoundFile& later : logs_) {
            if (&later <= &log || later.is_header_a_guess) continue;
            if (later.synced_length || open(later)->size() > kFileHeaderSize)
                return later.header.base_seq;
        }
        return std::nullopt;
    }

    void replay_logs(Data& data, std::optional<std::uint64_t> until, Losses& losses) const {
        LogSalvage replay(*data.engine, data.seq, salvages_, losses);
        if (losses.any()) replay.doubt_everything();
        for (const auto* files : {&snapshots_, &logs_}) {
            for (const FoundFile& file : *files) {
                if (!file.is_header_a_guess)
                    replay.note_made(
                        std::min(file.header.base_seq, until.value_or(file.header.base_seq)));
            }
        }
        for (const FoundFile& log : logs_) {
            const std::optional<std::uint64_t> last_seq = end_of(log);
            if ((last_seq && *last_seq <= data.seq) || (until && (!last_seq || last_seq > until)))
                continue;
            if (log.is_missing) {
                replay.note_unreadable_end();
            } else {
                replay.read(*open(log), log.header.salt,
                            {log.synced_length.value_or(0), last_seq, log.is_header_damaged});
            }
        }
        if (!until && lacks_newest_log()) replay.note_unreadable_end();
        replay.finish();
        if (replay.seq() > data.seq) data.time_ms = replay.time_ms();
        data.seq = replay.seq();
    }

    // A log follows on from every snapshot, except the one that a store was made from.
    bool lacks_newest_log() const {
        if (snapshots_.empty() || snapshots_.back().header.number <= 1) return false;
        return logs_.empty() ||
               (!logs_.back().is_header_a_guess && !snapshots_.back().is_header_a_guess &&
                logs_.back().header.base_seq < snapshots_.back().header.base_seq);
    }

    // Brings the data up to a damaged snapshot. If the logs cannot, that snapshot's sound keys are
    // the better ones, and the older data only fills in for those that it has lost.
    void bridge_to(const FoundFile& snapshot, Data& data) {
        Losses gaps;
        replay_logs(data, snapshot.header.base_seq, gaps);
        if (!gaps.any()) return;
        Data newer = start_from(load_sound_part(env_, snapshot, true, losses_), snapshot);
        engine::Keyspace& keyspace = newer.engine->mutable_keyspace();
        for (const DbIndex db : data.engine->keyspace().databases()) {
            if (!losses_.has_lost_keys) break;
            engine::KeyTable& table = keyspace.table(db);
            engine::KeyTable::Iterator entries = data.engine->keyspace().table(db).entries();
            while (const engine::Entry* entry = entries.next()) {
                const std::uint64_t hash = table.hash(entry->key());
                if (table.find(entry->key(), hash) != nullptr) continue;
                table.insert(copy_entry(*entry, entry->key(), keyspace.context()), hash);
                losses_.doubtful_keys.emplace(db, entry->key());
            }
        }
        for (const auto& [name, code] : data.engine->keyspace().libraries()) {
            if (losses_.may_have_lost_libraries && !keyspace.libraries().contains(name))
                keyspace.set_library(name, code);
        }
        data = std::move(newer);
    }

    Data choose_start() {
        for (auto snapshot = snapshots_.rbegin(); snapshot != snapshots_.rend(); ++snapshot) {
            // Without its seq, a snapshot cannot be joined to the logs.
            if (snapshot->is_header_a_guess || snapshot->is_missing) continue;
            if (std::optional<Data> data = load_whole(env_, *snapshot))
                return start_from(std::move(*data), *snapshot);
            if (damaged_snapshot_ == nullptr) damaged_snapshot_ = &*snapshot;
        }
        const bool reaches_the_beginning =
            !logs_.empty() && logs_[0].header.base_seq == 0 &&
            (!logs_[0].is_header_a_guess ||
             parse_data_file_name(logs_[0].path.filename().string())->number == 1);
        if (reaches_the_beginning) return start_from(Data(env_), logs_[0]);
        if (!salvages_) {
            throw Error(
                ErrorCode::damaged,
                "no snapshot is whole and the logs do not reach back to the beginning, so no "
                "consistent state can be rebuilt; --salvage keeps what can be read");
        }
        if (damaged_snapshot_ != nullptr) {
            return start_from(load_sound_part(env_, *damaged_snapshot_, true, losses_),
                              *damaged_snapshot_);
        }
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
    const FoundFile* damaged_snapshot_ = nullptr;  // The newest one that is not whole.
};

}  // namespace

Data load_sound_part(Env& env, const FoundFile& snapshot, bool goes_past_damage, Losses& losses) {
    Data data(env);
    data.seq = snapshot.header.base_seq;
    data.time_ms = salvage_snapshot(*env.open(snapshot.path, OpenMode::read), snapshot.header.salt,
                                    goes_past_damage, data.engine->mutable_keyspace(), losses);
    return data;
}

std::optional<Data> load_whole(Env& env, const FoundFile& snapshot) {
    if (snapshot.is_missing) return std::nullopt;
    try {
        Data data(env);
        const std::unique_ptr<File> file = env.open(snapshot.path, OpenMode::read);
        if (file->size() < kFileHeaderSize) return std::nullopt;
        const SnapshotReader reader(*file, snapshot.header);
        engine::KeyspaceLoader loader(data.engine->mutable_keyspace());
        reader.stream(loader);
        data.engine->mutable_keyspace().set_libraries(reader.libraries());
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
