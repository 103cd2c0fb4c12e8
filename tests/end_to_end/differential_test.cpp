// Sends the same random commands to larder-server and to a real Redis, and compares all that comes
// back. docs/commands.md lists the differences that are allowed for here.
#include <fmt/format.h>

#include <deque>
#include <set>

#include "engine/commands/command_table.h"
#include "format/base/text.h"
#include "tests/support/command_generator.h"
#include "tests/support/testing.h"
#include "tools/harness/larder_server.h"

namespace larder::test {
namespace {

using harness::LarderServer;

using format::is_word;
using harness::RedisClient;

bool is_error(const Reply& reply) { return reply.type == Reply::Type::error; }

bool has_any(const Argv& words, std::initializer_list<Bytes> wanted) {
    return std::ranges::any_of(words, [&](const std::string& word) {
        return std::ranges::any_of(wanted, [&](Bytes one) { return is_word(word, one); });
    });
}

bool sets_relative_time(const Argv& words) {
    return has_any(words, {"EX", "PX", "EXPIRE", "PEXPIRE", "SETEX", "PSETEX"});
}

// Larder has no score of -0.
std::string show_without_minus_zero(const Reply& reply) {
    std::string text = show(reply);
    for (size_t at = 0; (at = text.find("\"-0\"", at)) != std::string::npos;) text.erase(at + 1, 1);
    return text;
}

Argv sorted_groups(const std::vector<Reply>& elements, size_t group_size) {
    Argv groups;
    for (size_t i = 0; i < elements.size(); ++i) {
        if (i % group_size == 0) groups.emplace_back();
        groups.back() += show_without_minus_zero(elements[i]);
    }
    std::ranges::sort(groups);
    return groups;
}

// A reply with all that may rightly differ taken out.
std::string essence(Match match, const Reply& reply) {
    if (match == Match::started &&
        (reply.string.starts_with("Background") || reply.string.starts_with("ERR Background"))) {
        return "started or running";
    }
    // Redis 7.0 overflows on a huge timeout.
    if (reply.string == "ERR timeout is out of range") return "-ERR timeout is negative";
    if (is_error(reply)) return show(reply);
    if (match == Match::shape || match == Match::encoding)
        return fmt::format("type {}", static_cast<int>(reply.type));
    if (match != Match::unordered && match != Match::unordered_pairs)
        return show_without_minus_zero(reply);
    return fmt::format(
        "{}", fmt::join(sorted_groups(reply.elements, match == Match::unordered ? 1 : 2), " "));
}

// Requests that would take Redis minutes or gigabytes, whose result hangs on timing, or that use
// options which Larder is documented to lack.
bool is_beyond_comparison(const Argv& words) {
    if (sets_relative_time(words)) return has_any(words, {"1", "16", "9223372036854775807"});
    if (is_word(words[0], "RESTORE") && words.size() > 2 && !has_any(words, {"ABSTTL"}))
        return words[2] != "0" && words[2][0] != '-';
    // With a wrong password and a wrong option after it, each names a different one.
    if (is_word(words[0], "HELLO") && has_any(words, {"AUTH"}) && words.size() == 6) return true;
    // Redis 7.0 overflows on this, and saturates at the wrong end.
    if (has_any(words, {"SAT"}))
        return has_any(words, {"SET"}) && has_any(words, {"-9223372036854775808"});
    if (has_any(words, {"IDLETIME"})) return !has_any(words, {"MISSING"});
    if (is_word(words[0], "CLIENT") && has_any(words, {"LIST", "KILL"}))
        return words.size() > (is_word(words[1], "LIST") ? 2 : 4);
    if (!is_word(words[0], "COMMAND") || words.size() < 2) return false;
    // Redis reads a count of keys here with atoi().
    if (is_word(words[1], "GETKEYS"))
        return has_any(words,
                       {"1 ", "1.5", "1E999", "9223372036854775807", "99999999999999999999"});
    // The whole of Redis's documentation nests too deep for hiredis.
    return is_word(words[1], "LIST") ? words.size() > 2
                                     : is_word(words[1], "DOCS") && words.size() == 2;
}

class SideBySide {
public:
    explicit SideBySide(uint64_t seed) : generator_(seed) { restart(); }

    void step() {
        const Argv words = generator_.next();
        const CommandRecipe* recipe = recipe_for(words);
        const Match match = recipe == nullptr ? Match::exact : recipe->match;
        const bool is_sort = has_any({words[0]}, {"SORT", "SORT_RO"}) && words.size() > 1;
        const bool needs_more_commands =
            match > Match::waited || sets_relative_time(words) || is_sort;
        if ((is_in_multi_ && needs_more_commands) || is_beyond_comparison(words)) return;
        if (is_sort && has_no_one_order(words)) return;
        // Redis's SORT trusts an errno that an earlier command may have left. This clears it.
        if (is_sort) theirs_->command({"ZUNION", "1", "none", "WEIGHTS", "1"});
        ++compared_;
        if (recipe != nullptr) covered_.insert(recipe->name);
        if (match == Match::drawn) return compare_draw(words);
        if (match == Match::scanned) return compare_scan(words);
        if (match == Match::newer) return compare_newer(words);
        if (match == Match::counted) reap_expired_keys();
        const bool is_wrapped = match == Match::waited && !is_in_multi_;
        if (is_wrapped) both({"MULTI"});
        const Reply reply = both(words, match);
        if (is_wrapped) both({"EXEC"});
        if (is_error(reply)) return;
        if (sets_relative_time(words)) align_expiry(words[1]);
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
        theirs_->send(words);
        theirs_->flush();
        const Reply ours = ours_->command(words);
        Reply theirs = theirs_->receive();
        if (match == Match::clock && ours.integer > 0) {
            EXPECT_NEAR(ours.integer, theirs.integer, is_word(words[0], "TTL") ? 10 : 10'000);
        } else if (is_word(words[0], "EXEC") && !ours.elements.empty() &&
                   theirs.elements.size() == ours.elements.size()) {
            for (size_t i = 0; i < queued_.size(); ++i) {
                EXPECT_EQ(essence(queued_[i], ours.elements[i]),
                          essence(queued_[i], theirs.elements[i]));
            }
        } else {
            EXPECT_EQ(essence(match, ours), essence(match, theirs));
        }
        track_transaction(words, match, theirs);
        return theirs;
    }

    void remember(const Argv& words) {
        std::string line;
        for (const std::string& word : words)
            line += format::quoted_if_needed(word.substr(0, 30)) + " ";
        recent_.push_back(line);
        if (recent_.size() > 20) recent_.pop_front();
    }

    void track_transaction(const Argv& words, Match match, const Reply& reply) {
        if (show(reply) == "+QUEUED") return queued_.push_back(match);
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
        both(exists);
    }

    // The two clocks were read a moment apart. Check that, then make the times the same.
    void align_expiry(const std::string& key) {
        const int64_t ours = ours_->command({"PEXPIRETIME", key}).integer;
        ASSERT_NEAR(ours, theirs_->command({"PEXPIRETIME", key}).integer, 10'000);
        if (ours > 0) both({"PEXPIREAT", key, "4102444800123"});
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
        return sorted_groups(theirs_->command(ask).elements, group_size);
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
        const size_t group_size = has_any({words[0]}, {"HSCAN", "ZSCAN"}) ? 2 : 1;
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
    harness::RedisServer redis_{files_ / "redis"};
    std::optional<LarderServer> larder_;
    std::optional<RedisClient> ours_;
    std::optional<RedisClient> theirs_;
    bool allows_snapshots_ = false;
    bool is_in_multi_ = false;
    std::vector<Match> queued_;
    std::deque<std::string> recent_;
    std::set<std::string_view> covered_;
    size_t compared_ = 0;
};

TEST(Differential, RepliesAndReopenedDataEqualRedisForEveryCommand) {
    constexpr size_t kCommandsPerSeed = 10'000;
    const size_t first_seed = size_from_env("LARDER_DIFFERENTIAL_SEED", 1);
    const size_t seed_count =
        size_from_env("LARDER_DIFFERENTIAL_COMMANDS", 60'000) / kCommandsPerSeed;
    std::set<std::string_view> covered;
    for (uint64_t seed = first_seed; seed < first_seed + seed_count; ++seed) {
        SideBySide pair(seed);
        for (size_t round = 1; round <= 4; ++round) {
            while (pair.compared() < round * kCommandsPerSeed / 4) {
                pair.step();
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
    for (const engine::Command& command : engine::all_commands()) {
        if (command.name == "COMPACT") continue;  // Redis has none to compare it with.
        EXPECT_TRUE(command.handler == nullptr || covered.contains(command.name))
            << command.name << " has no recipe";
    }
}

}  // namespace
}  // namespace larder::test
