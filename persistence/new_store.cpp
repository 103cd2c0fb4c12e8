#include "persistence/new_store.h"

#include <fmt/core.h>

#include <algorithm>

namespace larder::persistence {

void NewStore::check_is_unused(Env& env, const Path& path) {
    if (path.empty()) throw Error(ErrorCode::bad_argument, "the new store's path is empty");
    const PathKind kind = env.kind_of(path);
    if (kind == PathKind::missing) return;
    const auto is_data = [](const std::string& name) { return name != kLockName; };
    if (kind != PathKind::directory || std::ranges::any_of(env.list(path), is_data)) {
        throw Error(
            ErrorCode::bad_argument,
            fmt::format("{} already holds data; name a new or an empty directory", path.string()));
    }
}

NewStore::NewStore(Env& env, Path path)
    : env_(env), path_(std::move(path)), is_new_(env.kind_of(path_) == PathKind::missing) {
    check_is_unused(env, path_);
    create_directories(env, path_);
    lock_ = env.lock(path_ / kLockName);
    check_is_unused(env, path_);
    // It is empty, and stays locked, so whatever takes these names is this store's.
    own_files_ = {path_ / kManifestName, path_ / file_name({format::FileKind::snapshot, {}, 1}),
                  path_ / kLockName};
}

NewStore::~NewStore() {
    if (is_finished_) return;
    snapshot_.reset();
    for (const Path& file : own_files_) discard_file(env_, file);
    if (is_new_) discard_file(env_, path_);
}

std::shared_ptr<SnapshotWriter> NewStore::begin(std::uint64_t seq, std::int64_t time_ms) {
    directory_.emplace(env_, path_, StoreDirectory::begin_store(env_, path_));
    snapshot_ =
        directory_->begin_snapshot(directory_->plan_snapshot(std::max<std::uint64_t>(seq, 1)),
                                   time_ms, OrderedPool::Cores::all);
    return {snapshot_, &snapshot_->writer()};
}

void NewStore::finish() {
    directory_.value().publish(*snapshot_);
    is_finished_ = true;
}

}  // namespace larder::persistence
