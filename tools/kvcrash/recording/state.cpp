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
    // `is_lost` is given each loss of the step that wrote a version, and the version's value.
    template <typename Value, typename IsLost>
    const Value* survivor_of(const persistence::Versions<Value>& versions, IsLost is_lost) const {
        return versions.newest_survivor(crash_.cut, [&](const auto& version) {
            return std::ranges::none_of(crash_.losses_of(version.written), [&](const Loss& loss) {
                return is_lost(loss, version.value);
            });
        });
    }

    FileContents contents_of(const Node& file) const {
        const std::uint64_t* size =
            survivor_of(file.data.sizes(),
                        [](const Loss& loss, std::uint64_t own) { return own >= loss.least_size; });
        FileContents contents = {&file.original, size != nullptr ? *size : file.original.size()};
        for (const auto& part : file.data.sectors()) {
            const std::uint64_t offset = part.first;
            if (offset >= contents.size) break;
            const Sector* sector = survivor_of(part.second, [&](const Loss& loss, Sector /*own*/) {
                return loss.sectors.contains(offset);
            });
            if (sector != nullptr) contents.changes.push_back({offset, *sector});
        }
        return contents;
    }

    NodeId named(const Node& directory, const std::string& name) const {
        const auto& changed = directory.names.parts();
        if (const auto versions = changed.find(name); versions != changed.end()) {
            const auto is_lost = [](const Loss& /*loss*/, NodeId /*own*/) { return true; };
            if (const NodeId* node = survivor_of(versions->second, is_lost)) return *node;
        }
        const auto original = directory.original_names.find(name);
        return original == directory.original_names.end() ? NodeId::none : original->second;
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
