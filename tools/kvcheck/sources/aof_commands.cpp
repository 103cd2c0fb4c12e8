#include "tools/kvcheck/sources/aof_commands.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "engine/commands/missing_features.h"
#include "format/number.h"
#include "format/text.h"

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
    const Bytes name = words[0];
    if (const engine::Command* command = engine::find_command(name)) {
        if (std::cmp_less(words.size(), std::abs(command->arity))) return {};
        std::vector<Bytes> keys = engine::keys_of(*command, words);
        for (std::size_t i = 2; is_word(name, "SORT") && i + 1 < words.size(); ++i) {
            if (is_word(words[i], "STORE")) keys.push_back(words[i + 1]);
        }
        return keys;
    }
    if (is_word(name, "SCRIPT") || is_word(name, "FUNCTION")) return {};
    std::size_t first = is_word(name, "XGROUP") || is_word(name, "PFDEBUG") ? 2 : 1;
    std::size_t count = 1;
    if (is_word(name, "EVAL") || is_word(name, "EVALSHA") || is_word(name, "FCALL")) {
        first = 3;
        count = words.size() > 2
                    ? static_cast<std::size_t>(format::parse_integer(words[2]).value_or(0))
                    : 0;
    }
    const Words keys = words.subspan(std::min(first, words.size()));
    return {keys.begin(), keys.begin() + static_cast<std::ptrdiff_t>(std::min(count, keys.size()))};
}

bool builds_foreign_value(Bytes name) {
    const std::string lower = format::ascii_lower(name);
    return !lower.starts_with('h') && !lower.starts_with("eval") && lower != "fcall" &&
           lower != "publish" && !lower.starts_with("georadius");
}

}  // namespace larder::tools
