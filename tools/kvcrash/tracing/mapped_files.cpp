#include "tools/kvcrash/tracing/mapped_files.h"

#include <unistd.h>

#include <algorithm>

#include "tools/kvcrash/tracing/tracked_tree.h"

namespace larder::crash {

void MappedFiles::add(NodeId node, const Path& path, bool is_writable) {
    if (!files_.contains(node)) {
        UniqueFd descriptor = open_file(path, O_RDONLY);
        const std::uint64_t inode = status_of(descriptor).st_ino;
        files_[node] = {std::move(descriptor), inode};
    }
    files_[node].is_writable |= is_writable;
}

void MappedFiles::make_writable(const Tracee& tracee, Range addresses) {
    if (std::ranges::all_of(files_, [](const auto& file) { return file.second.is_writable; }))
        return;
    for (const Part& part : find(tracee, addresses)) files_.at(part.node).is_writable = true;
}

std::vector<MappedFiles::Part> MappedFiles::find(const Tracee& tracee, Range addresses) const {
    std::vector<Part> parts;
    if (files_.empty()) return parts;
    const auto page_size = static_cast<std::uint64_t>(::sysconf(_SC_PAGESIZE));
    for (const SharedMapping& mapping : tracee.shared_mappings()) {
        const Address from = std::max(addresses.from, mapping.start);
        const Address to = std::min(round_up(addresses.to, page_size), mapping.end);
        for (const auto& [node, file] : files_) {
            if (from < to && file.inode == mapping.inode)
                parts.push_back(
                    {node,
                     {mapping.offset + from - mapping.start, mapping.offset + to - mapping.start}});
        }
    }
    return parts;
}

void MappedFiles::record_stores(const Stack* stack) {
    for (const auto& [node, file] : files_) {
        if (file.is_writable)
            record_differences(recording_, {kMappedStore, stack}, node, file.descriptor);
    }
}

void MappedFiles::drop_unmapped(const std::set<pid_t>& threads) {
    if (files_.size() < count_to_drop_at_) return;
    std::set<std::uint64_t> inodes;
    for (const pid_t thread : threads) {
        for (const SharedMapping& mapping : Tracee(thread).shared_mappings())
            inodes.insert(mapping.inode);
    }
    record_stores(nullptr);
    std::erase_if(files_, [&](const auto& file) { return !inodes.contains(file.second.inode); });
    count_to_drop_at_ = 2 * files_.size() + 8;
}

}  // namespace larder::crash
