#include "tools/sources/foreign_commands.h"

#include <algorithm>
#include <array>

#include "engine/execution/command.h"
#include "format/base/text.h"

namespace larder::tools {
namespace {

struct ModuleCommands {
    Bytes prefix;
    engine::KeyPositions written;
};

// The modules that come with Redis 8, and Valkey's of the same names. The first match counts.
constexpr auto kModuleCommands = std::to_array<ModuleCommands>({
    {"json.mset", {1, -1, 3}},
    {"json.", engine::kOneKey},
    {"ts.madd", {1, -1, 3}},
    {"ts.createrule", engine::kTwoKeys},
    {"ts.deleterule", engine::kTwoKeys},
    {"ts.", engine::kOneKey},
    {"bf.", engine::kOneKey},
    {"cf.", engine::kOneKey},
    {"cms.", engine::kOneKey},
    {"topk.", engine::kOneKey},
    {"tdigest.", engine::kOneKey},
    {"vadd", engine::kOneKey},
    {"vrem", engine::kOneKey},
    {"vsetattr", engine::kOneKey},
    {"ft.sug", engine::kOneKey},
    {"ft.create", engine::kNoKeys},
    {"ft._create", engine::kNoKeys},
    {"ft.alter", engine::kNoKeys},
    {"ft._alter", engine::kNoKeys},
    {"ft.alias", engine::kNoKeys},
    {"ft._alias", engine::kNoKeys},
});

}  // namespace

ForeignCommand::ForeignCommand(Words words) {
    const std::string name = format::ascii_lower(words[0]);
    engine::KeyPositions positions = engine::kOneKey;
    const auto* known = std::ranges::find_if(kModuleCommands, [&](const ModuleCommands& commands) {
        return name.starts_with(commands.prefix);
    });
    if (known != kModuleCommands.end()) {
        kind = Kind::known_module;
        positions = known->written;
    } else if ((name == "eval" || name == "evalsha" || name == "fcall") && words.size() > 2) {
        kind = Kind::script;
        positions = {.count_at = 2};
    }
    keys = engine::keys_of({name, 0, engine::kRead, positions, nullptr, ""}, words);
    // A series feeds others by rules that only its value holds.
    if (name.starts_with("ts.") && name != "ts.create") type_changed_by_rules = "TSDB-TYPE";
}

}  // namespace larder::tools
