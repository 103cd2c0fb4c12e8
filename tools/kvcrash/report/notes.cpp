#include "tools/kvcrash/report/notes.h"

#include <fmt/core.h>

#include "tools/kvcrash/report/wording.h"

namespace larder::crash {
namespace {

std::optional<std::string> find_link_to_outside(const Recording& recording) {
    for (const Node& node : recording.nodes()) {
        if (node.kind != NodeKind::symbolic_link) continue;
        std::string path = recording.path_of(node.parent, node.name);
        const Path target = (Path(path).parent_path() / node.link_target).lexically_normal();
        if (target.is_absolute() ? !recording.part_inside(target) : *target.begin() == "..")
            return path;
    }
    return std::nullopt;
}

}  // namespace

bool has_changed_files(const Recording& recording) {
    for (Step step = 0; step < recording.end(); ++step) {
        if (recording[step].action != Action::sync && recording[step].action != Action::output)
            return true;
    }
    return false;
}

std::vector<std::string> notes_on(const Recording& recording, const TrackedTree& tree,
                                  const RunFacts& facts, const std::string& check) {
    std::vector<std::string> notes;
    const auto note = [&]<typename... Parts>(fmt::format_string<const Parts&...> text,
                                             const Parts&... parts) {
        notes.push_back(fmt::format(text, parts...));
    };
    const std::string& directory = recording.directory().native();
    for (const Bytes interface : facts.refused_interfaces)
        note("The program asked for {}, which cannot be recorded, and was refused with ENOSYS.",
             interface);
    if (facts.ending.wait_status != 0)
        note("The program {}.", how_it_ended(facts.ending.wait_status));
    if (facts.ending.killed_count != 0)
        note("The program left {} of its processes running, which had to be killed.",
             facts.ending.killed_count);
    if (!has_changed_files(recording)) note("The program changed nothing under {}.", directory);
    if (facts.first_import)
        note("{} came from outside {}, where less is recorded.", ticked(*facts.first_import),
             directory);
    if (const std::optional<std::string> link = find_link_to_outside(recording))
        note("The link {} leads out of {}. What is there is neither recorded nor copied.",
             ticked(*link), directory);
    if (!tree.unreadable().empty())
        note("{} cannot be read, so it counts as empty.",
             ticked(recording.path_of(*tree.unreadable().begin())));
    if (check.find(directory + '/') != std::string::npos)
        note("The check names {}, but the states are in its working directory, $KVCRASH_DIR.",
             directory);
    if (recording.output_at(recording.end()).empty() &&
        check.find("KVCRASH_OUTPUT") != std::string::npos)
        note(
            "The check reads $KVCRASH_OUTPUT, but the program printed nothing to standard output.");
    return notes;
}

}  // namespace larder::crash
