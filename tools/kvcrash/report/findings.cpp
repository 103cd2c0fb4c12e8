#include "tools/kvcrash/report/findings.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "format/base/text.h"
#include "tools/kvcrash/report/wording.h"

namespace larder::crash {
namespace {

// Numbers and hashes become "#", so that `000003.log` and `000004.log` are alike.
std::string pattern_of(Bytes path) {
    std::string pattern;
    while (!path.empty()) {
        const Bytes word = path.substr(0, path.find_first_not_of("0123456789abcdef"));
        const bool is_directory_of_hashes =
            word.size() == 2 && pattern.ends_with('/') && path.substr(2).starts_with('/');
        const bool is_number =
            is_directory_of_hashes || std::ranges::any_of(word, format::is_digit);
        const Bytes taken = word.empty() ? path.substr(0, 1) : word;
        pattern += is_number ? "#" : taken;
        path.remove_prefix(taken.size());
    }
    return pattern;
}

// Tells causes apart: by their source lines if there are symbols, and otherwise by their files.
class CauseKeys {
public:
    explicit CauseKeys(const Recording& recording) : recording_(recording) {
        for (Step step = 0; step < recording.end(); ++step) {
            if (recording[step].changes_data()) first_changes_.emplace(recording[step].node, step);
        }
    }

    std::string of(const Cause& cause, FindingKind kind) const {
        const Operation& last = recording_[cause.last_step()];
        const Operation& blamed = recording_[cause.unsynced.value_or(cause.last_step())];
        // One sync mends all the writes to a file that come before it.
        const std::string key =
            kind == FindingKind::missing_file_sync
                ? site_of(recording_[first_changes_.at(blamed.node)]) + '\n' + lines_of(last)
                : fmt::format("{} {}", static_cast<int>(blamed.action), site_of(blamed));
        return name_of(kind) + key;
    }

private:
    static std::string lines_of(const Operation& operation) {
        return location_of(operation, SIZE_MAX);
    }

    std::string site_of(const Operation& operation) const {
        if (operation.origin.stack != nullptr || operation.node == NodeId::none)
            return lines_of(operation);
        // Its last name, since a temporary one is often random.
        return pattern_of(recording_.path_of(operation.node));
    }

    const Recording& recording_;
    std::map<NodeId, Step> first_changes_;
};

bool is_simpler(const Crash& crash, const Crash& other) {
    const auto weight_of = [](const Crash& own) {
        return std::tuple(own.losses.size(), !std::ranges::all_of(own.losses, &Loss::is_whole),
                          own.cut);
    };
    return weight_of(crash) < weight_of(other);
}

}  // namespace

std::vector<Finding> group_by_cause(const Recording& recording, const std::vector<Cause>& causes) {
    const CauseKeys keys(recording);
    std::map<std::string, std::size_t> places;
    std::vector<Finding> findings;
    for (const Cause& cause : causes) {
        Finding found = {cause, explain(recording, cause)};
        const auto [place, is_new] =
            places.emplace(keys.of(cause, found.explanation.kind), findings.size());
        if (is_new) {
            findings.push_back(std::move(found));
            continue;
        }
        Finding& finding = findings[place->second];
        found.state_count = ++finding.state_count;
        if (is_simpler(cause.crash, finding.cause.crash)) finding = std::move(found);
    }
    std::ranges::stable_sort(findings, {},
                             [](const Finding& finding) { return finding.cause.crash.cut; });
    return findings;
}

}  // namespace larder::crash
