// Several clients talk to larder-server and to Redis 8.8, and must be sent the same bytes.
#include "tests/support/conversations.h"

#include <fmt/format.h>

#include <list>
#include <sstream>

#include "engine/commands/families.h"
#include "format/redis/resp/typed_line.h"
#include "tests/support/command_generator.h"
#include "tests/support/raw_client.h"
#include "tests/support/releases.h"
#include "tests/support/testing.h"
#include "tools/harness/larder_server.h"
#include "tools/harness/workload.h"

namespace larder::test {
namespace {

class Talkers {
public:
    Talkers(const Path& socket, const char* protocol) {
        for (int i = 0; i < 3; ++i) clients_.emplace_back(socket).ask({"HELLO", protocol});
    }

    // All that the line has caused to be sent, to each client.
    std::string say(const std::string& line) {
        std::string bytes;
        for (size_t start = 2, end = 0; end != std::string::npos; start = end + 3) {
            end = line.find(" ; ", start);
            bytes += harness::as_resp(format::split_typed_line(line.substr(start, end - start)));
        }
        RawClient& speaker = *std::next(clients_.begin(), line[0] - 'A');
        speaker.send(bytes);
        // A ping would only be queued.
        if (line.find("MULTI ;") != std::string::npos && !line.ends_with("EXEC") &&
            !line.ends_with("DISCARD"))
            return "";
        std::string heard = hear(speaker);
        for (RawClient& client : clients_) heard += "|" + hear(client);
        return heard;
    }

private:
    static std::string hear(RawClient& client) {
        client.send("PING the-end\r\n");
        std::string heard;
        while (!heard.ends_with("the-end\r\n")) heard += client.receive();
        return heard;
    }

    std::list<RawClient> clients_;
};

class Conversations : public testing::TestWithParam<size_t> {};

INSTANTIATE_TEST_SUITE_P(, Conversations, testing::Range<size_t>(0, kConversations.size()),
                         [](const auto& info) {
                             return std::string(kConversations[info.param].name);
                         });

TEST_P(Conversations, AreByteForByteThoseOfRedis) {
    SKIP_WITHOUT(Release::redis_8_8);
    for (const char* protocol : {"2", "3"}) {
        const TempDir dir;
        harness::LarderServer larder(dir / "store");
        harness::RedisServer redis(
            dir / "redis", {"--appendonly", "yes", "--appendfsync", "always"}, Release::redis_8_8);
        Talkers ours(larder.socket(), protocol);
        Talkers theirs(redis.socket(), protocol);
        std::istringstream lines(std::string(kConversations[GetParam()].lines.substr(1)));
        for (std::string line; std::getline(lines, line);)
            EXPECT_EQ(ours.say(line), theirs.say(line)) << "RESP" << protocol << ": " << line;
    }
}

TEST(RecipesAndConversations, CoverEveryCommand) {
    for (const engine::Command& command : engine::all_commands()) {
        if (command.name == "COMPACT") continue;  // Redis has none to compare it with.
        if (command.name == "FUNCTION|DUMP")
            continue;  // Its bytes differ. Redis must restore them.
        std::string spoken = fmt::format(" {}", command.name);
        std::ranges::replace(spoken, '|', ' ');
        const bool is_spoken = std::ranges::any_of(kConversations, [&](const Conversation& each) {
            return each.lines.find(spoken + " ") != Bytes::npos ||
                   each.lines.find(spoken + "\n") != Bytes::npos || each.lines.ends_with(spoken);
        });
        // Help is in Larder's own words.
        EXPECT_TRUE(command.handler == nullptr || command.handler == engine::list_subcommands ||
                    is_spoken ||
                    std::ranges::count(command_recipes(), command.name, &CommandRecipe::name) > 0)
            << command.name << " has no recipe";
    }
}

}  // namespace
}  // namespace larder::test
