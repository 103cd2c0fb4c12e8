#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "persistence/system/env.h"
#include "persistence/system/simulation/disk_model.h"
#include "persistence/system/simulation/simulated_file.h"

namespace larder::persistence {

// A file, or a directory with its names as the system has them and as the disk does.
class SimulatedNode {
public:
    using Ptr = std::shared_ptr<SimulatedNode>;
    using Names = std::map<std::string, Ptr>;

    SimulatedNode() = default;
    explicit SimulatedNode(std::size_t sector_size) : file_(sector_size) {}

    // Null for a directory.
    SimulatedFile* file() { return file_ ? &*file_ : nullptr; }

    FileStatus status() const;
    const Names& names() const { return names_; }
    // Null if there is nothing at that path below this directory.
    static Ptr find(Ptr directory, const Path& path);

    // One atomic step: drops a name, gives a node another, or both. An empty name means none.
    void change(const std::string& dropped, const std::string& added, const Ptr& node);
    void sync_names();

    // These go on through everything below.
    void lose_power(Random& random);
    void evict_clean_pages();

private:
    std::optional<SimulatedFile> file_;
    Names names_;
    Names names_on_disk_;
    NameVersions<Ptr> unsynced_;
    Step unsynced_count_ = 0;
};

}  // namespace larder::persistence
