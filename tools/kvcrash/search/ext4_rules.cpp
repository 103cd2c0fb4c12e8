#include "tools/kvcrash/search/ext4_rules.h"

#include <algorithm>
#include <map>

namespace larder::crash {

Ext4Rules::Ext4Rules(const Recording& recording) : recording_(recording), facts_(recording.end()) {
    find_facts();
    find_commits();
}

void Ext4Rules::find_facts() {
    struct File {
        std::uint64_t size;
        std::uint64_t allocated_size = round_up(size, kPageSize);
        std::vector<Step> unwritten{};
    };
    std::map<NodeId, File> files;
    const auto file_of = [&](NodeId node) -> File& {
        return files.try_emplace(node, File{recording_.node(node).original.size()}).first->second;
    };
    const auto write_back = [&](File& file, Step place) {
        for (const Step write : std::exchange(file.unwritten, {})) {
            facts_[write].written_back = place;
            file.allocated_size =
                std::max(file.allocated_size,
                         round_up(std::min(recording_[write].range.to, file.size), kPageSize));
        }
    };
    std::multimap<Step, NodeId> closes;
    for (Step step = 0; step < recording_.end(); ++step) {
        for (auto [close, end] = closes.equal_range(step); close != end; ++close)
            write_back(file_of(close->second), step);
        const Operation& operation = recording_[step];
        Facts& facts = facts_[step];
        facts.is_journalled = operation.changes_names() || operation.action == Action::resize;
        if (operation.action == Action::sync && operation.node == NodeId::none) {
            for (auto& [node, file] : files) write_back(file, kNever);
        }
        if (operation.node == NodeId::none) continue;
        File& file = file_of(operation.node);
        if (operation.action == Action::write) {
            facts.journalled_size =
                operation.range.from < file.allocated_size
                    ? std::clamp(file.allocated_size, operation.old_size, operation.new_size)
                    : operation.old_size;
            facts.is_journalled = facts.journalled_size > operation.old_size;
            facts.has_new_blocks =
                operation.new_size > facts.journalled_size || operation.fills_a_hole;
            if (facts.has_new_blocks) file.unwritten.push_back(step);
        }
        if (operation.changes_data()) file.size = operation.new_size;
        file.allocated_size = std::min(file.allocated_size, round_up(file.size, kPageSize));
        if (operation.replaces_a_file) write_back(file, step);
        // What a sync has covered is beyond doubt anyway.
        if (operation.action == Action::sync && !file.unwritten.empty() &&
            recording_[file.unwritten.back()].synced <= step)
            write_back(file, kNever);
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
            if (operation.action == Action::create || operation.new_size != operation.old_size)
                file.data_changed = step + 1;
            if (facts_[step].has_new_blocks) file.allocations.push_back(step);
        }
        committed_.push_back(std::max(committed_.back(), committed));
    }
}

// For a write whose own entry in the journal, if it has one, survives.
void Ext4Rules::harm_write(Step step, std::span<const Loss> wanted, Step committed,
                           Damage& damage) const {
    const Operation& write = recording_[step];
    const Facts& facts = facts_[step];
    if (wanted.empty()) return;
    if (facts.written_back < committed) {
        if (!facts.is_journalled) return;
        for (const Loss& loss : wanted)
            damage.losses.push_back(
                {step,
                 {loss.sectors.from, std::min(loss.sectors.to, facts.journalled_size)},
                 Loss::kNoSize});
        return;
    }
    damage.journal_end = std::min(damage.journal_end, facts.written_back);
    // The file ends with the last block before the first new one that is harmed.
    std::uint64_t end = std::max<std::uint64_t>(wanted[0].least_size, 1) - 1;
    for (const Loss& loss : wanted) {
        damage.losses.push_back(
            {step, loss.sectors,
             facts.journalled_size == write.old_size ? loss.least_size : Loss::kNoSize});
        if (loss.sectors.to > facts.journalled_size) end = std::min(end, loss.sectors.from);
    }
    end = std::max(round_down(end, kPageSize), facts.journalled_size);
    if (end >= write.new_size) return;
    damage.losses.push_back({step, {round_down(end, kSectorSize), kWholeFile.to}, end + 1});
    damage.stopped_growing.insert(write.node);
}

Crash Ext4Rules::nearest_to(const Crash& crash) const {
    const Step committed = committed_[crash.cut];
    Damage damage;
    for (const Step step : recording_.in_doubt_at(crash.cut)) {
        const Operation& operation = recording_[step];
        const Facts& facts = facts_[step];
        const std::span<const Loss> wanted = crash.losses_of(step);
        const bool is_write = operation.action == Action::write;
        const bool grows = is_write && operation.new_size > operation.old_size;
        const bool is_entry_wanted_lost =
            !wanted.empty() && (!is_write || wanted[0].least_size <= facts.journalled_size);
        const bool is_entry_lost = facts.is_journalled && step >= committed &&
                                   (step >= damage.journal_end || is_entry_wanted_lost);
        const bool follows_a_loss =
            (facts.has_new_blocks && step >= damage.journal_end) ||
            (operation.changes_data() && damage.not_resized.contains(operation.node)) ||
            (grows && damage.stopped_growing.contains(operation.node));
        if (!is_entry_lost && !follows_a_loss) {
            if (is_write) harm_write(step, wanted, committed, damage);
            continue;
        }
        damage.losses.push_back({step});
        damage.journal_end =
            std::min(damage.journal_end, facts.is_journalled ? step : facts.written_back);
        if (operation.action == Action::resize) damage.not_resized.insert(operation.node);
        if (grows) damage.stopped_growing.insert(operation.node);
    }
    return Crash::of(crash.cut, std::move(damage.losses));
}

}  // namespace larder::crash
