#include "tools/kvcrash/recording/state.h"

#include <algorithm>

#include "format/base/xxh3.h"

namespace larder::crash {
namespace {

class StateBuilder {
public:
    StateBuilder(const Recording& recording, const Crash& crash)
        : recording_(recording), crash_(crash) {}

    State build() && {
        state_.output = recording_.output_at(crash_.cut);
        state_.hash = state_.output.size();
        add("", NodeId::root);
        return std::move(state_);
    }

private:
    // `is_lost` is given a version's value, and the losses of the step that wrote it, if it has
    // any.
    template <typename Value, typename IsLost>
    const Value* survivor_of(const persistence::Versions<Value>& versions, IsLost is_lost) const {
        return versions.newest_survivor(crash_.cut, [&](const auto& version) {
            const std::span<const Loss> losses = crash_.losses_of(version.written);
            return losses.empty() || !is_lost(version.value, losses);
        });
    }

    FileContents contents_of(const Node& file) const {
        const std::uint64_t* size =
            survivor_of(file.data.sizes(), [](std::uint64_t own, std::span<const Loss> losses) {
                return own >= losses[0].least_size;
            });
        FileContents contents = {&file.original, size != nullptr ? *size : file.original.size()};
        for (const auto& part : file.data.sectors()) {
            const std::uint64_t offset = part.first;
            if (offset >= contents.size) break;
            const Sector* sector =
                survivor_of(part.second, [&](Sector /*own*/, std::span<const Loss> losses) {
                    const auto loss = std::ranges::partition_point(
                        losses, [&](const Loss& own) { return own.sectors.to <= offset; });
                    return loss != losses.end() && loss->sectors.contains(offset);
                });
            if (sector != nullptr) contents.changes.push_back({offset, *sector});
        }
        return contents;
    }

    NodeId named(const Node& directory, const std::string& name) const {
        const auto& changed = directory.names.parts();
        if (const auto versions = changed.find(name); versions != changed.end()) {
            const auto is_lost = [](NodeId /*own*/, std::span<const Loss> /*losses*/) {
                return true;
            };
            if (const NodeId* node = survivor_of(versions->second, is_lost)) return *node;
        }
        return directory.find_original(name);
    }

    void add(const std::string& path, NodeId id) {
        // Renames that are half lost could put a directory inside itself.
        if (id == NodeId::none || std::ranges::count(ancestors_, id) != 0) return;
        const Node& node = recording_.node(id);
        const auto modes = node.modes.unsynced_at(crash_.cut);
        Entry entry = {path, id, modes.empty() ? node.mode : modes.back().value, {&node.original}};
        if (node.kind == NodeKind::file) {
            const auto [first, is_first] = first_paths_.emplace(id, path);
            if (is_first) entry.contents = contents_of(node);
            if (!is_first) entry.linked_to = first->second;
        }
        add_to_hash(entry, node);
        state_.entries.push_back(std::move(entry));
        ancestors_.push_back(id);
        for (const std::string& name : node.varying_names)
            add((path + '/').append(name), named(node, name));
        ancestors_.pop_back();
    }

    void add_to_hash(const Entry& entry, const Node& node) {
        // Nodes that began empty differ only by what has been put in them.
        const bool began_empty = node.original.size() == 0 && node.original_names.empty();
        std::string facts;
        format::append_varints(facts, static_cast<unsigned>(node.kind), entry.mode,
                               entry.contents.hash(),
                               static_cast<unsigned>(began_empty ? NodeId::none : entry.node));
        for (const std::string* text : {&entry.path, &entry.linked_to, &node.link_target})
            format::append_sized(facts, *text);
        state_.hash = format::xxh3(facts, state_.hash);
    }

    const Recording& recording_;
    const Crash& crash_;
    State state_;
    std::map<NodeId, std::string> first_paths_;
    std::vector<NodeId> ancestors_;
};

}  // namespace

Crash Crash::of(Step cut, std::vector<Loss> losses) {
    std::ranges::sort(losses);
    Crash crash = {cut};
    for (auto next = losses.begin(); next != losses.end();) {
        Loss joined = {next->step, {}, Loss::kNoSize};
        std::vector<Range> sectors;
        for (; next != losses.end() && next->step == joined.step; ++next) {
            sectors.push_back(next->sectors);
            joined.least_size = std::min(joined.least_size, next->least_size);
        }
        sectors = merged(std::move(sectors));
        if (sectors.empty()) crash.losses.push_back(joined);
        for (const Range& range : sectors)
            crash.losses.push_back({joined.step, range, joined.least_size});
    }
    return crash;
}

Crash Crash::at(Step earlier_cut) const {
    return {earlier_cut,
            {losses.begin(), std::ranges::lower_bound(losses, earlier_cut, {}, &Loss::step)}};
}

std::vector<Step> Crash::lost_steps() const {
    std::vector<Step> steps;
    for (const Loss& loss : losses) {
        if (steps.empty() || steps.back() != loss.step) steps.push_back(loss.step);
    }
    return steps;
}

std::span<const Loss> Crash::losses_of(Step step) const {
    return {std::ranges::lower_bound(losses, step, {}, &Loss::step),
            std::ranges::upper_bound(losses, step, {}, &Loss::step)};
}

Entry Entry::unchanged(const Recording& recording, std::string path, NodeId node) {
    const Node& own = recording.node(node);
    return {std::move(path), node, own.mode, FileContents::unchanged(own.original)};
}

State state_after(const Recording& recording, const Crash& crash) {
    return StateBuilder(recording, crash).build();
}

}  // namespace larder::crash
