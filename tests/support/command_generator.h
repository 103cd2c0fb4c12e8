#pragma once

#include <span>
#include <string_view>

#include "format/base/random.h"
#include "larder/options.h"
#include "tests/support/replies.h"

namespace larder::test {

// Limits that a handful of random commands can cross, and the same for redis-server.
inline constexpr EncodingLimits kSmallLimits = {8, 6, 12, 6, 12, 64};
Argv redis_settings_for_small_limits();

// How far a reply may differ from Redis's and still be right.
enum class Match {
    exact,
    unordered,
    unordered_pairs,
    timed,     // Has times of delivery, or spans since then.
    layout,    // Ends with figures on how the value is kept.
    waited,    // May wait, so it is sent inside a transaction, where it does not.
    drawn,     // Chosen by chance.
    scanned,   // One page of a scan.
    clock,     // A time to live.
    encoding,  // Redis 7 says listpack for ziplist.
    counted,   // Counts keys, and so those that have expired unnoticed.
    shape,     // About the server itself, so only the kind of reply is the same.
    started,   // Depends on what is running in the background.
    closing,   // Ends the connection.
    valkeys,   // Valkey has it, and Redis does not.
    newer,     // Came after Redis 7.0, but clients send it on connecting.
};

struct CommandRecipe {
    std::string_view name;
    // Words, <placeholders>, {one|of these}, [optional|choices], and "..." after a group to repeat
    // it.
    std::string_view pattern;
    Match match = Match::exact;
    // How often it comes up, against the others.
    unsigned weight = 10;
};

// Which commands to use: those on the five oldest types as Redis 7.0 has them, or all.
enum class Vocabulary { classic, full };

std::span<const CommandRecipe> classic_recipes();
std::span<const CommandRecipe> later_recipes();
std::span<const CommandRecipe> command_recipes(Vocabulary vocabulary = Vocabulary::full);
// Null for an unknown command.
const CommandRecipe* recipe_for(const Argv& words);

// Random commands on a small set of keys. Some are wrong on purpose.
class CommandGenerator {
public:
    explicit CommandGenerator(uint64_t seed, Vocabulary vocabulary = Vocabulary::full)
        : random_(seed), vocabulary_(vocabulary) {}

    static const Argv& all_keys();

    Argv next();
    // Only those that are about data, and never wait.
    Argv next_on_data();

private:
    void expand(std::string_view pattern, Argv& words);
    void expand_group(std::string_view group, Argv& words);
    std::string fill(std::string_view placeholder);
    std::string key_of_kind(char kind);
    void spoil(Argv& words);

    Random random_;
    Vocabulary vocabulary_;
};

}  // namespace larder::test
