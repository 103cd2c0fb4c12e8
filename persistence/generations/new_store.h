#pragma once

#include <memory>
#include <optional>

#include "persistence/directory/new_directory.h"
#include "persistence/generations/store_directory.h"

namespace larder::persistence {

// A store made out of one snapshot, in a new or empty directory. Its manifest comes last, so one
// that a crash cuts off never opens. Unless it is finished, the directory goes back to how it was.
class NewStore {
public:
    // `owner` is as for NewDirectory.
    NewStore(Env& env, const Path& path, const std::optional<Owner>& owner = {});
    ~NewStore() {
        if (snapshot_) snapshot_->abandon();
    }
    NewStore(const NewStore&) = delete;
    NewStore& operator=(const NewStore&) = delete;

    // A seq of 0 becomes 1, since a log that starts from 0 means that its store started empty.
    std::shared_ptr<SnapshotWriter> begin(std::uint64_t seq, std::int64_t time_ms);
    // It gets that many databases, or more if its keys need them.
    void finish(DbIndex databases);

private:
    Env& env_;
    std::unique_ptr<Lock> lock_;  // Outlasts the cleaning up.
    NewDirectory place_;
    std::optional<StoreDirectory> directory_;
    std::shared_ptr<PendingSnapshot> snapshot_;
};

}  // namespace larder::persistence
