#include "persistence/system/simulation/simulated_tree.h"

namespace larder::persistence {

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

void SimulatedNode::NameChange::apply_to(Names& names) const {
    names.erase(dropped);
    if (!added.empty()) names[added] = node;
}

void SimulatedNode::change(const std::string& dropped, const std::string& added, Ptr node) {
    unsynced_.push_back({dropped, added, std::move(node)});
    unsynced_.back().apply_to(names_);
}

void SimulatedNode::sync_names() {
    names_on_disk_ = names_;
    unsynced_.clear();
}

void SimulatedNode::lose_power(Random& random) {
    if (file_) return file_->lose_power(random);
    for (const NameChange& change : unsynced_) {
        if (random.below(2) == 0) change.apply_to(names_on_disk_);
    }
    unsynced_.clear();
    names_ = names_on_disk_;
    for (const auto& [name, node] : names_) node->lose_power(random);
}

void SimulatedNode::evict_clean_pages() {
    if (file_) return file_->evict_clean_pages();
    for (const auto& [name, node] : names_) node->evict_clean_pages();
}

}  // namespace larder::persistence
