// Sends the same random commands to larder-server and to a real Redis, and compares all that comes
// back. docs/commands.md lists the differences that are allowed for here.
#include <fmt/format.h>

#include <deque>
#include <set>

#include "format/base/text.h"
#include "tests/support/data_sets.h"
#include "tests/support/releases.h"
#include "tests/support/reply_comparison.h"
#include "tests/support/testing.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

using harness::LarderServer;

using format::is_word;
using harness::RedisClient;

Vocabulary vocabulary_for(Release release) {
    return release == Release::redis_7_0 ? Vocabulary::classic : Vocabulary::full;
}

class SideBySide {
public:
    SideBySide(uint64_t seed, Release release)
        : generator_(seed, vocabulary_for(release)),
          release_(release),
          redis_(files_ / "redis", {}, release) {
        restart();
    }

    void step() {
        const Argv words = generator_.next();
        const CommandRecipe* recipe = recipe_for(words);
        const Match match = recipe == nullptr ? Match::exact : recipe->match;
        const bool is_sort = has_any({words[0]}, {"SORT", "SORT_RO"}) && words.size() > 1;
        const bool sorts_places = format::ascii_lower(words[0]).starts_with("geo") &&
                                  has_any(words, {"ASC", "DESC", "COUNT"});
        const bool picks_id = is_word(words[0], "XADD") && has_any(words, {"*"});
        const bool needs_more_commands = match > Match::waited || sets_relative_time(words) ||
                                         is_sort || sorts_places || picks_id || is_stricter(words);
        if ((is_in_multi_ && needs_more_commands) || is_beyond_comparison(words, release_)) return;
        if ((is_sort && has_no_one_order(words)) || (sorts_places && has_tied_places(words)))
            return;
        // Redis's SORT trusts an errno that an earlier command may have left. This clears it.
        if (is_sort) theirs_->command({"ZUNION", "1", "none", "WEIGHTS", "1"});
        if (picks_id) move_past_the_clock(words[1]);
        if (recipe != nullptr) covered_.insert(recipe->name);
        if (match == Match::valkeys) return;
        ++compared_;
        if (match == Match::drawn) return compare_draw(words);
        if (match == Match::scanned) return compare_scan(words);
        if (match == Match::newer) return compare_newer(words);
        if (match == Match::counted) reap_expired_keys();
        // Spoiled, it can give any of its words an expiry that has passed.
        if (is_word(words[0], "MSETEX")) stray_keys_.insert(words.begin(), words.end());
        const bool is_wrapped = match == Match::waited && !is_in_multi_;
        if (is_wrapped) both({"MULTI"});
        const Reply reply = both(words, match);
        if (is_wrapped) both({"EXEC"});
        if (is_error(reply)) return;
        if (sets_relative_time(words))
            has_any(words, {"FIELDS"}) ? align_field_expiries(words[1]) : align_expiry(words[1]);
        if (match == Match::closing) reconnect();
        while (match == Match::started && redis_.info("rdb_bgsave_in_progress") != "0") {
        }
    }

    size_t compared() const { return compared_; }
    const std::set<std::string_view>& covered() const { return covered_; }
    std::string recent_commands() const { return fmt::format("{}", fmt::join(recent_, "\n")); }

    // Compares what the server holds and what its files hold, then goes on from the files.
    void reopen_and_compare() {
        reconnect();
        const DataSet expected = data_of(*theirs_);
        ASSERT_EQ(difference(data_of(*ours_), expected), "");
        ASSERT_EQ(larder_->stop(), 0);
        ASSERT_EQ(difference(data_of(files_ / "larder"), expected), "");
        restart();
    }

    void snapshot() { ASSERT_EQ(show(ours_->command({"SAVE"})), "+OK"); }
    // Until this is called, there is no snapshot, and reopening is from the log alone.
    void allow_snapshots() { allows_snapshots_ = true; }

private:
    bool is_stricter(const Argv& words) const {
        return release_ == Release::redis_8_8 && has_grown_stricter(words);
    }

    void restart() {
        larder_.emplace(files_ / "larder", Argv{"--sync", "no"});
        reconnect();
        const Argv settings = redis_settings_for_small_limits();
        for (size_t i = 0; i < settings.size(); i += 2)
            both({"CONFIG", "SET", settings[i].substr(2), settings[i + 1]});
    }

    void reconnect() {
        ours_.emplace(larder_->socket(), larder_->process());
        theirs_.emplace(redis_.socket(), redis_.process());
        is_in_multi_ = false;
    }

    Reply both(const Argv& words, Match match = Match::exact) {
        if (!allows_snapshots_ && !is_in_multi_ &&
            (is_word(words[0], "SAVE") || is_word(words[0], "BGSAVE"))) {
            return {.type = Reply::Type::error};
        }
        remember(words);
        Reply theirs = theirs_->command(words);
        if (is_stricter(words) && is_stricter_refusal(theirs)) return theirs;
        const Reply ours = ours_->command(words);
        if (match == Match::clock && !is_error(theirs)) {
            expect_near(ours, theirs, has_any({words[0]}, {"TTL", "HTTL"}) ? 10 : 10'000);
        } else if (is_word(words[0], "EXEC") && !ours.elements.empty() &&
                   theirs.elements.size() == ours.elements.size()) {
            for (size_t i = 0; i < queued_.size(); ++i) {
                const auto& [queued, its_match] = queued_[i];
                EXPECT_EQ(essence(queued, its_match, ours.elements[i]),
                          essence(queued, its_match, theirs.elements[i]));
            }
        } else {
            EXPECT_EQ(essence(words, match, ours), essence(words, match, theirs));
        }
        track_transaction(words, match, theirs);
        return theirs;
    }

    static void expect_near(const Reply& ours, const Reply& theirs, int64_t slack) {
        ASSERT_EQ(ours.type, theirs.type);
        ASSERT_EQ(ours.elements.size(), theirs.elements.size());
        EXPECT_NEAR(ours.integer, theirs.integer, ours.integer > 0 ? slack : 0);
        for (size_t i = 0; i < ours.elements.size(); ++i)
            expect_near(ours.elements[i], theirs.elements[i], slack);
    }

    void remember(const Argv& words) {
        std::string line;
        for (const std::string& word : words)
            line += format::quoted_if_needed(word.substr(0, 30)) + " ";
        recent_.push_back(line);
        if (recent_.size() > 20) recent_.pop_front();
    }

    void track_transaction(const Argv& words, Match match, const Reply& reply) {
        if (show(reply) == "+QUEUED") return void(queued_.emplace_back(words, match));
        if (is_word(words[0], "EXEC") ||
            (has_any({words[0]}, {"DISCARD", "RESET"}) && !is_error(reply)))
            is_in_multi_ = false;
        if (is_word(words[0], "MULTI") && !is_error(reply)) {
            is_in_multi_ = true;
            queued_.clear();
        }
    }

    // Each server reclaims them in its own time.
    void reap_expired_keys() {
        Argv exists = CommandGenerator::all_keys();
        exists.insert(exists.begin(), "EXISTS");
        exists.insert(exists.end(), stray_keys_.begin(), stray_keys_.end());
        both(exists);
    }

    // The two clocks were read a moment apart. Check that, then make the times the same.
    void align_expiry(const std::string& key) {
        const int64_t ours = ours_->command({"PEXPIRETIME", key}).integer;
        ASSERT_NEAR(ours, theirs_->command({"PEXPIRETIME", key}).integer, 10'000);
        if (ours > 0) both({"PEXPIREAT", key, "4102444800123"});
    }

    void align_field_expiries(const std::string& key) {
        for (const Reply& field : theirs_->command({"HKEYS", key}).elements) {
            const Argv ask = {"HPEXPIRETIME", key, "FIELDS", "1", field.string};
            const Reply ours = ours_->command(ask);
            expect_near(ours, theirs_->command(ask), 10'000);
            const int64_t time = ours.elements.at(0).integer;
            if (time > 0 && time < 4'000'000'000'000)
                both({"HPEXPIREAT", key, "4102444800123", "FIELDS", "1", field.string});
        }
    }

    // A stream then picks the id after its last.
    void move_past_the_clock(const std::string& key) {
        both({"XADD", key, "4102444800000-0", "f", "v"});
    }

    // Redis leaves ties to its hash tables, and compares text only up to a zero byte.
    bool has_no_one_order(const Argv& words) {
        const auto by = std::ranges::find(words, "BY");
        const std::string pattern = by < words.end() - 1 ? by[1] : "#";
        const bool sorts = pattern == "#" || pattern.find('*') != std::string::npos;
        const std::string type = theirs_->command({"TYPE", words[1]}).string;
        if (!sorts || !has_any(words, {"ALPHA"})) return !sorts && type == "set";
        const Reply texts = theirs_->command({"SORT", words[1], "BY", "nosort", "GET", pattern});
        return (pattern != "#" && type != "list") || show(texts).find("\\x00") != std::string::npos;
    }

    // Redis's sort leaves them in no set order.
    bool has_tied_places(const Argv& words) {
        const std::string& key = words[is_word(words[0], "GEOSEARCHSTORE") ? 2 : 1];
        const Reply members = theirs_->command({"ZRANGE", key, "0", "-1"});
        std::set<std::string> places;
        for (const Reply& member : members.elements)
            places.insert(show(theirs_->command({"GEOPOS", key, member.string})));
        return places.size() < members.elements.size();
    }

    void compare_newer(const Argv& words) {
        if (words.size() == 4 && is_word(words[2], "LIB-NAME"))
            EXPECT_EQ(show(ours_->command(words)), "+OK");
    }

    // All that a draw could give, from Redis.
    Argv population_of(const Argv& words, size_t group_size) {
        Argv ask = {"SMEMBERS", words.size() > 1 ? words[1] : ""};
        if (is_word(words[0], "RANDOMKEY")) ask = {"KEYS", "*"};
        if (is_word(words[0], "HRANDFIELD")) ask[0] = group_size == 2 ? "HGETALL" : "HKEYS";
        if (is_word(words[0], "ZRANDMEMBER")) ask = {"ZRANGE", ask[1], "0", "-1", "WITHSCORES"};
        if (ask[0] == "ZRANGE" && group_size == 1) ask.pop_back();
        Reply all = theirs_->command(ask);
        for (size_t i = 1; ask[0] == "ZRANGE" && group_size == 2 && i < all.elements.size(); i += 2)
            respell_scores(all.elements[i]);
        return sorted_groups(all.elements, group_size);
    }

    // Redis's own draw gives the shape to expect. Ours must then be made of real members.
    void compare_draw(const Argv& words) {
        remember(words);
        const bool is_pop = is_word(words[0], "SPOP");
        const size_t group_size = words.size() > 3 ? 2 : 1;
        const Argv population = population_of(words, group_size);
        const Reply ours = ours_->command(words);
        Argv asked = words;
        if (is_pop && !is_error(ours)) asked[0] = "SRANDMEMBER";
        const Reply theirs = theirs_->command(asked);
        if (is_error(ours) || is_error(theirs) || theirs.type == Reply::Type::null) {
            ASSERT_EQ(show(ours), show(theirs));
            return;
        }
        ASSERT_EQ(ours.type, theirs.type);
        ASSERT_EQ(ours.elements.size(), theirs.elements.size());
        const std::vector<Reply> drawn =
            ours.type == Reply::Type::string ? std::vector{ours} : ours.elements;
        Argv distinct = sorted_groups(drawn, group_size);
        if (words.size() > 2 && words[2].starts_with('-'))
            distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
        ASSERT_TRUE(std::ranges::includes(population, distinct)) << show(ours);
        for (const Reply& member : is_pop ? drawn : std::vector<Reply>()) {
            ASSERT_EQ(theirs_->command({"SREM", words[1], member.string}).integer, 1);
        }
    }

    // Pages differ, but a whole scan does not.
    void compare_scan(const Argv& words) {
        remember(words);
        const size_t cursor_at = is_word(words[0], "SCAN") ? 1 : 2;
        const size_t group_size =
            has_any({words[0]}, {"HSCAN", "ZSCAN"}) && !has_any(words, {"NOVALUES"}) ? 2 : 1;
        const auto scan_all = [&](RedisClient& client) -> std::string {
            std::set<std::string> found;
            for (Argv page = words;;) {
                Reply reply = client.command(page);
                if (is_error(reply)) return show(reply);
                if (words[cursor_at] != "0") return "some page";
                // Redis spells a large whole score in two ways, by its encoding.
                for (size_t i = 1;
                     is_word(words[0], "ZSCAN") && i < reply.elements[1].elements.size(); i += 2) {
                    Reply& score = reply.elements[1].elements[i];
                    score = {.type = Reply::Type::number,
                             .number = std::strtod(score.string.c_str(), nullptr)};
                }
                for (const std::string& group :
                     sorted_groups(reply.elements[1].elements, group_size))
                    found.insert(group);
                page[cursor_at] = reply.elements[0].string;
                if (page[cursor_at] == "0") return fmt::format("{}", fmt::join(found, " "));
            }
        };
        ASSERT_EQ(scan_all(*ours_), scan_all(*theirs_));
    }

    CommandGenerator generator_;
    TempDir files_;
    Release release_;
    harness::RedisServer redis_;
    std::optional<LarderServer> larder_;
    std::optional<RedisClient> ours_;
    std::optional<RedisClient> theirs_;
    bool allows_snapshots_ = false;
    bool is_in_multi_ = false;
    std::vector<std::pair<Argv, Match>> queued_;
    std::deque<std::string> recent_;
    std::set<std::string> stray_keys_;
    std::set<std::string_view> covered_;
    size_t compared_ = 0;
};

class Differential : public testing::TestWithParam<Release> {};

TEST_P(Differential, RepliesAndReopenedDataEqualRedisForEveryCommand) {
    SKIP_WITHOUT(GetParam());
    constexpr size_t kCommandsPerSeed = 10'000;
    const size_t first_seed = size_from_env("LARDER_DIFFERENTIAL_SEED", 1);
    const size_t seed_count =
        size_from_env("LARDER_DIFFERENTIAL_COMMANDS", 60'000) / kCommandsPerSeed;
    std::set<std::string_view> covered;
    for (uint64_t seed = first_seed; seed < first_seed + seed_count; ++seed) {
        SideBySide pair(seed, GetParam());
        for (size_t round = 1; round <= 4; ++round) {
            while (pair.compared() < round * kCommandsPerSeed / 4) {
                EXPECT_NO_THROW(pair.step());
                ASSERT_FALSE(HasFailure()) << "seed " << seed << ", after:\n"
                                           << pair.recent_commands();
            }
            pair.reopen_and_compare();
            ASSERT_FALSE(HasFailure()) << "seed " << seed;
            if (round != 2) continue;
            pair.allow_snapshots();
            pair.snapshot();
        }
        covered.insert(pair.covered().begin(), pair.covered().end());
    }
    for (const CommandRecipe& recipe : command_recipes(vocabulary_for(GetParam())))
        EXPECT_TRUE(covered.contains(recipe.name)) << recipe.name << " was never sent";
}

INSTANTIATE_TEST_SUITE_P(, Differential, testing::Values(Release::redis_7_0, Release::redis_8_8),
                         test_name_of);

}  // namespace
}  // namespace larder::test
