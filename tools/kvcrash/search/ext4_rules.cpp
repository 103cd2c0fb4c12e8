#include "tools/kvcrash/search/ext4_rules.h"

#include <algorithm>
#include <map>
#include <set>

namespace larder::crash {
namespace {

bool is_journalled(const Operation& operation) {
    return operation.changes_names() || operation.action == Action::resize;
}

bool appends(const Operation& operation) {
    return operation.action == Action::write && operation.new_size > operation.old_size;
}

bool allocates(const Operation& operation) { return appends(operation) || operation.fills_a_hole; }

// If that loss reaches what a write appends, the file ends with the last block before it.
std::optional<Loss> cut_short(const Operation& write, const Loss& loss) {
    std::uint64_t end = loss.least_size == 0 ? 0 : loss.least_size - 1;
    if (loss.sectors.to > round_down(write.old_size, kSectorSize))
        end = std::min(end, loss.sectors.from);
    if (!appends(write) || end >= write.new_size) return std::nullopt;
    end = std::max(round_down(end, kPageSize), write.old_size);
    return Loss{loss.step, {round_down(end, kSectorSize), kWholeFile.to}, end + 1};
}

}  // namespace

Ext4Rules::Ext4Rules(const Recording& recording) : recording_(recording) {
    find_journal_places();
    find_commits();
}

void Ext4Rules::find_journal_places() {
    places_.assign(recording_.end(), kNever);
    std::map<NodeId, std::vector<Step>> unwritten;
    std::multimap<Step, NodeId> closes;
    for (Step step = 0; step < recording_.end(); ++step) {
        const auto write_back = [&](NodeId file) {
            for (const Step write : std::exchange(unwritten[file], {})) places_[write] = step;
        };
        for (auto [close, end] = closes.equal_range(step); close != end; ++close)
            write_back(close->second);
        const Operation& operation = recording_[step];
        if (is_journalled(operation)) places_[step] = step;
        if (allocates(operation)) unwritten[operation.node].push_back(step);
        if (operation.replaces_a_file) write_back(operation.node);
        if (operation.closed != kNever) closes.emplace(operation.closed, operation.node);
    }
}

void Ext4Rules::find_commits() {
    struct File {
        // Just past its last change that fsync() waits for, and that fdatasync() does.
        Step changed = 0;
        Step data_changed = 0;
        std::vector<Step> allocations;
    };
    std::map<NodeId, File> files;
    committed_ = {0};
    for (Step step = 0; step < recording_.end(); ++step) {
        const Operation& operation = recording_[step];
        File& file = files[operation.node];
        Step committed = 0;
        if (operation.action == Action::sync) {
            const bool commits_all =
                std::erase_if(file.allocations,
                              [&](Step write) { return recording_[write].synced <= step; }) != 0 ||
                operation.node == NodeId::none ||
                recording_.node(operation.node).kind != NodeKind::file;
            // One more, for a file that was closed just before.
            committed = commits_all
                            ? operation.begun + 1
                            : std::min(operation.begun,
                                       operation.is_data_only ? file.data_changed : file.changed);
        } else {
            file.changed = step + 1;
            if (operation.action == Action::create || operation.action == Action::resize)
                file.data_changed = step + 1;
            if (allocates(operation)) file.allocations.push_back(step);
        }
        committed_.push_back(std::max(committed_.back(), committed));
    }
}

Crash Ext4Rules::nearest_to(const Crash& crash) const {
    std::vector<Loss> allowed;
    Step journal_end = kNever;
    std::set<NodeId> stopped_growing;
    // Their later writes went to blocks that they turn out not to have.
    std::set<NodeId> not_resized;
    for (const Step step : recording_.in_doubt_at(crash.cut)) {
        if (places_[step] < committed_[crash.cut]) continue;
        const Operation& operation = recording_[step];
        const std::span<const Loss> wanted = crash.losses_of(step);
        const bool follows_a_loss =
            (step >= journal_end && (is_journalled(operation) || allocates(operation))) ||
            (operation.changes_data() && not_resized.contains(operation.node)) ||
            (appends(operation) && stopped_growing.contains(operation.node));
        if (!follows_a_loss && wanted.empty()) continue;
        journal_end = std::min(journal_end, places_[step]);
        if (follows_a_loss || is_journalled(operation) ||
            std::ranges::any_of(wanted, &Loss::is_whole)) {
            allowed.push_back({step});
            if (operation.action == Action::resize) not_resized.insert(operation.node);
            if (appends(operation)) stopped_growing.insert(operation.node);
            continue;
        }
        for (const Loss& loss : wanted) {
            allowed.push_back(loss);
            if (const std::optional<Loss> rest = cut_short(operation, loss)) {
                allowed.push_back(*rest);
                stopped_growing.insert(operation.node);
            }
        }
    }
    return Crash::of(crash.cut, std::move(allowed));
}

}  // namespace larder::crash
