// docs/command-reference.md is made from the command table. To make it again, run this test with
// LARDER_UPDATE_DOCS=1.
#include <fmt/core.h>

#include <map>

#include "engine/commands/command_table.h"
#include "engine/commands/missing_features.h"
#include "tests/support/releases.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using engine::Command;

std::string row_of(const Command& command) {
    std::string usage;
    for (const char c : usage_of(command)) usage += c == '|' ? "\\|" : std::string(1, c);
    const char* kind = command.has(engine::kBlocks)           ? "writes, may wait"
                       : command.has(engine::kWrite)          ? "writes"
                       : command.runs_script_that_may_write() ? "may write"
                       : command.has(engine::kWaits)          ? "may wait"
                                                              : "";
    return fmt::format("| `{}` | {} |\n", usage, kind);
}

std::string reference() {
    const std::map<Bytes, Bytes> titles = {{"string", "Strings"},
                                           {"bitmap", "Bitmaps"},
                                           {"list", "Lists"},
                                           {"set", "Sets"},
                                           {"hash", "Hashes"},
                                           {"sorted-set", "Sorted sets"},
                                           {"stream", "Streams"},
                                           {"array", "Arrays"},
                                           {"hyperloglog", "HyperLogLogs"},
                                           {"geo", "Places"},
                                           {"generic", "Keys"},
                                           {"transactions", "Transactions"},
                                           {"scripting", "Scripts and functions"},
                                           {"pubsub", "Pub/sub"},
                                           {"connection", "Connection"},
                                           {"server", "The store"}};
    std::string text =
        "# Command reference\n\n"
        "This page is generated from the command table. Each command works as in Redis 8.8, apart "
        "from\n"
        "the [differences](commands.md#differences-from-redis). "
        "[`COMPACT`](operations.md#a-full-disk) is\n"
        "Larder's own.\n";
    Bytes family;
    for (const Command& command : engine::all_commands()) {
        if (std::exchange(family, family_of(command)) != family_of(command)) {
            text += fmt::format("\n## {}\n\n| Command | |\n|---|---|\n", titles.at(family));
        }
        if (command.handler != nullptr) text += row_of(command);
    }
    text +=
        "\n## Not supported\n\nThese answer with an error that says so.\n\n| Larder has no | "
        "Commands |\n|---|---|\n";
    for (const engine::MissingFeature& feature : engine::missing_features()) {
        std::string names = fmt::format("`{}`", feature.commands);
        for (size_t at = 0; (at = names.find(' ', at)) != std::string::npos; at += 4)
            names.replace(at, 1, "`, `");
        std::ranges::replace(names, '|', ' ');
        text += fmt::format("| {} | {} |\n", feature.name, names);
    }
    return text;
}

TEST(CommandReference, IsWhatTheTableGives) {
    const Path page = Path(LARDER_SOURCE_DIR) / "docs/command-reference.md";
    if (size_from_env("LARDER_UPDATE_DOCS", 0) == 1) write_file(page, reference());
    EXPECT_EQ(read_file(page), reference());
}

class CommandsOf : public testing::TestWithParam<Release> {};

INSTANTIATE_TEST_SUITE_P(, CommandsOf,
                         testing::Values(Release::redis_7_0, Release::redis_8_8,
                                         Release::valkey_9_1),
                         test_name_of);

TEST_P(CommandsOf, AreEachInTheTableOrKnownToBeMissing) {
    SKIP_WITHOUT(GetParam());
    const TempDir dir;
    harness::RedisServer redis(dir.path(), {}, GetParam());
    const Reply names = redis.command({"COMMAND", "LIST"});
    EXPECT_GT(names.elements.size(), 200U);
    for (const Reply& name : names.elements) {
        const std::string command = name.string.substr(0, name.string.find('|'));
        EXPECT_NE(engine::find_command(command) == nullptr,
                  engine::missing_feature_of(command) == nullptr)
            << command;
    }
}

}  // namespace
}  // namespace larder::test
