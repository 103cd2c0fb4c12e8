#include "tools/kvcheck/sources/aof_commands.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "engine/commands/command_table.h"
#include "engine/commands/missing_features.h"
#include "format/base/number.h"
#include "format/base/text.h"

namespace larder::tools {
namespace {

using format::is_word;

// What Redis and Valkey have come to write since 7.0.
constexpr auto kNewerCommands =
    std::to_array<Bytes>({"HEXPIRE", "HPEXPIRE", "HEXPIREAT", "HPEXPIREAT", "HPERSIST", "HSETEX",
                          "HGETEX", "HGETDEL", "XDELEX", "XACKDEL", "XCFGSET", "XNACK", "MSETEX",
                          "DELEX", "DELIFEQ", "VADD", "VREM", "VSETATTR"});

bool is_newer(Bytes name) {
    return std::ranges::any_of(kNewerCommands, [&](Bytes known) { return is_word(name, known); });
}

// Of a command that Larder lacks, in lower case.
engine::KeyPositions key_positions_of(Bytes name) {
    if (name == "script" || name == "function" || name == "publish") return engine::kNoKeys;
    if (name == "eval" || name == "evalsha" || name == "fcall") return {.count_at = 2};
    if (name == "xgroup" || name == "pfdebug") return {2, 2};
    if (name == "msetex") return {2, -1, 2};
    if (name == "geosearchstore") return engine::kTwoKeys;
    return name == "pfmerge" ? engine::kAllKeys : engine::kOneKey;
}

}  // namespace

void AofCommandCheck::operator()(Words words) {
    if (words[0] != last_name_ || last_name_.empty()) look_up(words[0]);
    if (words.size() >= fewest_words_) return;
    throw format::Malformed(fmt::format("{} needs {} or more arguments, but has {}", last_name_,
                                        fewest_words_ - 1, words.size() - 1));
}

void AofCommandCheck::look_up(Bytes name) {
    constexpr std::size_t kLongestName = 128;
    constexpr std::size_t kMostStrangeNames = 10;
    fewest_words_ = 1;
    if (const engine::Command* command = engine::find_command(name)) {
        // A later server may take more.
        fewest_words_ = static_cast<std::size_t>(std::abs(command->arity));
    } else if (name.size() > kLongestName || format::quoted_if_needed(name) != name) {
        throw format::Malformed(
            fmt::format("expected a command's name, got {}", format::quoted_briefly(name)));
    } else if (strange_names_.size() < kMostStrangeNames && !is_newer(name) &&
               engine::missing_feature_of(name) == nullptr) {
        strange_names_.emplace(name);
    }
    last_name_ = name;
}

std::vector<Bytes> keys_named_by(Words words) {
    const std::string name = format::ascii_lower(words[0]);
    std::vector<Bytes> keys;
    if (const engine::Command* command = engine::find_command(name)) {
        if (std::cmp_greater_equal(words.size(), std::abs(command->arity)))
            keys = engine::keys_of(*command, words);
    } else if (const engine::KeyPositions at = key_positions_of(name);
               std::ssize(words) > at.count_at) {
        keys = engine::keys_of({name, 0, engine::kRead, at, nullptr, ""}, words);
    }
    for (std::size_t i = 2;
         (name == "sort" || name.starts_with("georadius")) && i + 1 < words.size(); ++i) {
        if (is_word(words[i], "STORE") || is_word(words[i], "STOREDIST"))
            keys.push_back(words[i + 1]);
    }
    return keys;
}

bool builds_foreign_value(Bytes name) {
    const std::string lower = format::ascii_lower(name);
    return !lower.starts_with('h') && !lower.starts_with("eval") && lower != "fcall" &&
           !lower.starts_with("georadius");
}

}  // namespace larder::tools
