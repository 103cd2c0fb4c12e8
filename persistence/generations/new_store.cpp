#include "persistence/generations/new_store.h"

#include <algorithm>

namespace larder::persistence {

NewStore::NewStore(Env& env, const Path& path, const std::optional<Owner>& owner)
    : env_(env), place_(env, path, owner) {
    lock_ = place_.directory().lock();
    place_.check_is_still_unused();
    // It is empty, and stays locked, so whatever takes these names is this store's.
    place_.add(kManifestName);
    place_.add(file_name({format::FileKind::snapshot, {}, 1}));
    place_.add(kLockName);
}

std::shared_ptr<SnapshotWriter> NewStore::begin(std::uint64_t seq, std::int64_t time_ms) {
    directory_.emplace(env_, place_.directory(), std::nullopt);
    snapshot_ =
        directory_->begin_snapshot(directory_->plan_snapshot(std::max<std::uint64_t>(seq, 1)),
                                   time_ms, OrderedPool::Cores::all);
    return {snapshot_, &snapshot_->writer()};
}

void NewStore::finish(DbIndex databases) {
    snapshot_->finish();
    directory_.value().set_databases(
        std::max(databases, format::databases_for(snapshot_->writer().key_counts())));
    directory_.value().publish(*snapshot_, History::keep);
    place_.keep();
}

}  // namespace larder::persistence
