#pragma once

#include <memory>
#include <optional>

#include "persistence/store_directory.h"

namespace larder::persistence {

// A store made out of one snapshot, in a new or empty directory. Its manifest comes last, so one
// that a crash cuts off never opens. Unless it is finished, the directory goes back to how it was.
class NewStore {
public:
    // Throws ErrorCode::bad_argument if the path holds anything but a lock file.
    static void check_is_unused(Env& env, const Path& path);

    NewStore(Env& env, Path path);
    ~NewStore();
    NewStore(const NewStore&) = delete;
    NewStore& operator=(const NewStore&) = delete;

    // A seq of 0 becomes 1, since a log that starts from 0 means that its store started empty.
    std::shared_ptr<SnapshotWriter> begin(std::uint64_t seq, std::int64_t time_ms);
    void finish();

private:
    Env& env_;
    Path path_;
    std::vector<Path> own_files_;
    bool is_new_;
    bool is_finished_ = false;
    std::unique_ptr<Lock> lock_;
    std::optional<StoreDirectory> directory_;
    std::shared_ptr<PendingSnapshot> snapshot_;
};

}  // namespace larder::persistence
