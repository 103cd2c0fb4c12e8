// Random scripts go to larder-server and to Redis 8.8, and must give the same bytes and the same
// data.
#include <fmt/format.h>

#include "tests/support/data_sets.h"
#include "tests/support/raw_client.h"
#include "tests/support/releases.h"
#include "tests/support/reply_comparison.h"
#include "tests/support/script_generator.h"
#include "tests/support/testing.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

// Spells out values with their Lua types, and their keys in order.
constexpr auto kShow = R"(
local function spell(v)
  if type(v) == 'number' then return v ~= v and 'nan' or string.format('%.17g', v) end
  if type(v) == 'userdata' then return 'null' end
  if type(v) ~= 'table' then return type(v) .. ':' .. tostring(v) end
  local parts = {}
  for key, item in pairs(v) do
    if key ~= 'ignore_error_stats_update' then parts[#parts + 1] = spell(key) .. '=' .. spell(item) end
  end
  table.sort(parts)
  return '{' .. table.concat(parts, ' ') .. '}'
end
local function show(...) return select('#', ...) .. spell({...}) end
)";

// ARGV has each command's count of words, and then its words. Larder has no score of -0.
constexpr auto kRunCommands = R"(
local replies, at = {}, 1
while at <= #ARGV do
  local count = tonumber(ARGV[at])
  replies[#replies + 1] = show(call(unpack(ARGV, at + 1, at + count))):gsub('([=:])%-0([ }])', '%10%2')
  at = at + count + 1
end
return replies
)";

class SeededScripts : public testing::TestWithParam<const char*> {
protected:
    void SetUp() override {
        SKIP_WITHOUT(Release::redis_8_8);
        redis.emplace(dir / "redis", Argv{}, Release::redis_8_8);
        theirs.emplace(redis->socket());
        ours.ask({"HELLO", GetParam()});
        theirs->ask({"HELLO", GetParam()});
    }

    void expect_same(const Argv& words) {
        ASSERT_EQ(ours.ask(words), theirs->ask(words))
            << fmt::format("{}", fmt::join(words, " ")).substr(strlen(kShow));
    }

    static std::string preamble(Random& random) {
        return std::string(kShow) + (random.below(2) == 0 ? "redis.setresp(3) " : "");
    }

    const uint64_t seed = size_from_env("LARDER_SCRIPT_SEED", 1) * 10 + std::stoi(GetParam());
    const size_t count = size_from_env("LARDER_SCRIPTS", LARDER_IS_SANITIZED ? 1000 : 4000);
    TempDir dir;
    harness::LarderServer larder{dir / "store", {"--sync", "no"}};
    RawClient ours{larder.socket()};
    std::optional<harness::RedisServer> redis;
    std::optional<RawClient> theirs;
};

INSTANTIATE_TEST_SUITE_P(Resp, SeededScripts, testing::Values("2", "3"));

TEST_P(SeededScripts, ValuesAndLibrariesAreAsInRedis) {
    ScriptGenerator generator(seed);
    Random random(seed);
    for (size_t i = 0; i < count; ++i)
        ASSERT_NO_FATAL_FAILURE(
            expect_same({"EVAL", preamble(random) + "return " + generator.expression(), "0"}));
}

// Whether its reply and its effect follow from the data alone.
bool is_repeatable(const Argv& words) {
    const CommandRecipe* recipe = recipe_for(words);
    return recipe != nullptr && (recipe->match == Match::exact || recipe->match == Match::waited) &&
           !sets_relative_time(words) && !is_beyond_comparison(words, Release::redis_8_8) &&
           !has_grown_stricter(words) &&
           !has_any(words, {"*", "SORT", "SORT_RO", "ASC", "DESC", "ANY", "MSETEX", "CLAIM"}) &&
           !(words[0].starts_with("GEO") && has_any(words, {"COUNT"}));
}

TEST_P(SeededScripts, CommandsGiveTheSameValuesAndLeaveTheSameData) {
    CommandGenerator generator(seed);
    Random random(seed);
    for (size_t i = 0; i < count; ++i) {
        const char* call = random.below(3) == 0 ? "call" : "pcall";
        Argv script = {
            "EVAL", fmt::format("{}local call = redis.{}{}", preamble(random), call, kRunCommands),
            "0"};
        for (size_t left = 1 + random.below(5); left > 0;) {
            const Argv words = generator.next_on_data();
            if (!is_repeatable(words)) continue;
            script.push_back(std::to_string(words.size()));
            script.insert(script.end(), words.begin(), words.end());
            --left;
        }
        ASSERT_NO_FATAL_FAILURE(expect_same(script));
    }
    const DataSet expected = data_of(redis->client());
    EXPECT_GT(expected.size(), 10U);
    harness::RedisClient client = larder.connect();
    EXPECT_EQ(difference(data_of(client), expected), "");
    larder.process().signal(SIGKILL);
    larder.process().wait();
    EXPECT_EQ(difference(data_of(dir / "store"), expected), "");
}

}  // namespace
}  // namespace larder::test
