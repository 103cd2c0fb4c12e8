#include "persistence/system/simulation/simulated_tree.h"

#include <vector>

namespace larder::persistence {
namespace {

void set_name(SimulatedNode::Names& names, const std::string& name,
              const SimulatedNode::Ptr& node) {
    if (node) {
        names[name] = node;
    } else {
        names.erase(name);
    }
}

}  // namespace

SimulatedNode::Ptr SimulatedNode::find(Ptr directory, const Path& path) {
    for (const Path& part : (Path("/") / path).lexically_normal().relative_path()) {
        if (part.empty()) continue;
        const auto found = directory->names_.find(part);
        if (found == directory->names_.end()) return nullptr;
        directory = found->second;
    }
    return directory;
}

FileStatus SimulatedNode::status() const {
    return {.kind = file_ ? PathKind::file : PathKind::directory,
            .size = file_ ? file_->size() : 0,
            .inode = reinterpret_cast<std::uintptr_t>(this),
            .link_count = 1};
}

void SimulatedNode::change(const std::string& dropped, const std::string& added, const Ptr& node) {
    for (const auto& [name, named] : {std::pair(dropped, Ptr()), std::pair(added, node)}) {
        if (name.empty()) continue;
        set_name(names_, name, named);
        unsynced_.add(unsynced_count_, name, named);
    }
    ++unsynced_count_;
}

void SimulatedNode::sync_names() {
    names_on_disk_ = names_;
    unsynced_ = {};
    unsynced_count_ = 0;
}

void SimulatedNode::lose_power(Random& random) {
    if (file_) return file_->lose_power(random);
    std::vector<bool> is_kept;
    while (is_kept.size() < unsynced_count_) is_kept.push_back(random.below(2) == 0);
    const auto survives = [&](const auto& version) -> bool { return is_kept[version.written]; };
    names_ = names_on_disk_;
    for (const auto& [name, versions] : unsynced_.parts()) {
        if (const Ptr* node = versions.newest_survivor(unsynced_count_, survives))
            set_name(names_, name, *node);
    }
    sync_names();
    for (const auto& [name, node] : names_) node->lose_power(random);
}

void SimulatedNode::evict_clean_pages() {
    if (file_) return file_->evict_clean_pages();
    for (const auto& [name, node] : names_) node->evict_clean_pages();
}

}  // namespace larder::persistence
