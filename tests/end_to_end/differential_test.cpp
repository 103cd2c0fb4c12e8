// Sends the same random commands to Larder and to a real Redis, and compares all that comes back.
#include <fmt/format.h>

#include <deque>
#include <set>

#include "engine/command_table.h"
#include "format/number.h"
#include "format/text.h"
#include "tests/support/command_generator.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using format::is_word;

bool is_error(const Reply& reply) { return reply.type == Reply::Type::error; }

Argv sorted_groups(const std::vector<Reply>& elements, size_t group_size) {
    Argv groups;
    for (size_t i = 0; i < elements.size(); ++i) {
        if (i % group_size == 0) groups.emplace_back();
        groups.back() += show(elements[i]);
    }
    std::ranges::sort(groups);
    return groups;
}

// A reply with all that may rightly differ taken out.
std::string essence(Match match, const Reply& reply) {
    if (match == Match::encoding && reply.type == Reply::Type::string) return "an encoding";
    if (reply.elements.empty() || match == Match::exact) return show(reply);
    return fmt::format(
        "{}",
        fmt::join(sorted_groups(reply.elements, match == Match::unordered_pairs ? 2 : 1), " "));
}

bool sets_relative_time(const Argv& words) {
    return std::ranges::any_of(words, [](const std::string& word) {
        return is_word(word, "EX") || is_word(word, "PX") || is_word(word, "EXPIRE") ||
               is_word(word, "PEXPIRE");
    });
}

class Pair {
public:
    explicit Pair(uint64_t seed) : generator_(seed) {}

    void step() {
        const Argv words = generator_.next();
        const CommandRecipe* recipe = recipe_for(words);
        const Match match = recipe == nullptr ? Match::exact : recipe->match;
        const bool needs_follow_up = match > Match::unordered_pairs || sets_relative_time(words);
        if ((is_in_multi_ && needs_follow_up) || is_beyond_comparison(words)) return;
        remember(words);
        if (match == Match::counted) reap_expired_keys();
        if (match == Match::drawn) return compare_draw(words);
        if (match == Match::scanned) return compare_scan(words);

        const Reply ours = ask(db_, words);
        const Reply theirs = redis_.command(words);
        if (match == Match::clock && ours.integer > 0) {
            ASSERT_NEAR(ours.integer, theirs.integer, is_word(words[0], "TTL") ? 10 : 10'000);
        } else if (is_word(words[0], "EXEC") && !ours.elements.empty()) {
            compare_transaction(ours, theirs);
        } else {
            ASSERT_EQ(essence(match, ours), essence(match, theirs));
        }
        track_transaction(words, match, theirs);
        if (sets_relative_time(words) && !is_error(theirs)) align_expiry(words[1]);
        ++compared_;
    }

    size_t compared() const { return compared_; }
    std::string recent_commands() const { return fmt::format("{}", fmt::join(recent_, "\n")); }

    // Compares what the files hold, then goes on from what they hold.
    void reopen_and_compare() {
        for (const char* name : {"DISCARD", "UNWATCH"}) redis_.command({name});
        is_in_multi_ = false;
        db_.close();
        ASSERT_EQ(difference(data_of(files_ / "larder"), data_of(redis_.client())), "");
        db_ = open();
    }

    void snapshot() { db_.snapshot(); }

private:
    Database open() {
        return Database::open(files_ / "larder", {.sync = SyncMode::no, .encodings = kSmallLimits});
    }

    // Requests that Redis would spend its memory or hours on, or whose result hangs on timing.
    static bool is_beyond_comparison(const Argv& words) {
        const auto has = [&](Bytes word) { return std::ranges::find(words, word) != words.end(); };
        return sets_relative_time(words) && (has("16") || has("1") || has("9223372036854775807"));
    }

    void remember(const Argv& words) {
        std::string line;
        for (const std::string& word : words)
            line += format::quoted_if_needed(word.substr(0, 30)) + " ";
        recent_.push_back(line);
        if (recent_.size() > 12) recent_.pop_front();
    }

    void both(const Argv& words) { ASSERT_EQ(show(ask(db_, words)), show(redis_.command(words))); }

    void reap_expired_keys() {
        Argv exists = CommandGenerator::all_keys();
        exists.insert(exists.begin(), "EXISTS");
        both(exists);
    }

    // The two clocks were read a moment apart. Check that, then make the times the same.
    void align_expiry(const std::string& key) {
        const int64_t ours = ask(db_, Argv{"PEXPIRETIME", key}).integer;
        ASSERT_NEAR(ours, redis_.command({"PEXPIRETIME", key}).integer, 10'000);
        if (ours > 0) both({"PEXPIREAT", key, "4102444800123"});
    }

    void track_transaction(const Argv& words, Match match, const Reply& reply) {
        if (show(reply) == "+QUEUED") return queued_.push_back(match);
        if (is_word(words[0], "EXEC") || (is_word(words[0], "DISCARD") && !is_error(reply)))
            is_in_multi_ = false;
        if (is_word(words[0], "MULTI") && !is_error(reply)) {
            is_in_multi_ = true;
            queued_.clear();
        }
    }

    void compare_transaction(const Reply& ours, const Reply& theirs) {
        ASSERT_EQ(ours.elements.size(), theirs.elements.size()) << show(theirs);
        for (size_t i = 0; i < queued_.size(); ++i) {
            ASSERT_EQ(essence(queued_[i], ours.elements[i]),
                      essence(queued_[i], theirs.elements[i]));
        }
    }

    // Redis's own draw gives the shape to expect. Ours must then be made of real members.
    void compare_draw(const Argv& words) {
        const bool is_pop = is_word(words[0], "SPOP");
        const Reply members = redis_.command({"SMEMBERS", words.size() > 1 ? words[1] : ""});
        const Reply ours = ask(db_, words);
        Argv asked = words;
        if (is_pop && !is_error(ours)) asked[0] = "SRANDMEMBER";
        const Reply theirs = redis_.command(asked);
        ++compared_;
        if (is_error(ours) || is_error(theirs) || theirs.type == Reply::Type::null) {
            ASSERT_EQ(show(ours), show(theirs));
            return;
        }
        ASSERT_EQ(ours.elements.size(), theirs.elements.size());
        const std::vector<Reply> drawn =
            ours.type == Reply::Type::string ? std::vector{ours} : ours.elements;
        Argv distinct = sorted_groups(drawn, 1);
        if (words.back().starts_with('-'))
            distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
        ASSERT_TRUE(std::ranges::includes(sorted_groups(members.elements, 1), distinct))
            << show(ours);
        for (const Reply& member : is_pop ? drawn : std::vector<Reply>()) {
            ASSERT_EQ(redis_.command({"SREM", words[1], member.string}).integer, 1);
        }
    }

    // Pages differ, but a whole scan does not.
    void compare_scan(const Argv& words) {
        const auto scan_all = [&](const std::function<Reply(const Argv&)>& send) {
            Argv page = words;
            std::set<std::string> found;
            for (bool is_whole = words.size() > 2 && words[2] == "0";;) {
                const Reply reply = send(page);
                if (is_error(reply)) return show(reply);
                if (!is_whole) return std::string("some page");
                for (const std::string& group : sorted_groups(reply.elements[1].elements, 1))
                    found.insert(group);
                page[2] = reply.elements[0].string;
                if (page[2] == "0") return fmt::format("{}", fmt::join(found, " "));
            }
        };
        ASSERT_EQ(scan_all([&](const Argv& page) { return ask(db_, page); }),
                  scan_all([&](const Argv& page) { return redis_.command(page); }));
        ++compared_;
    }

    CommandGenerator generator_;
    TempDir files_;
    harness::RedisServer redis_{files_ / "redis", redis_settings_for_small_limits()};
    Database db_ = open();
    bool is_in_multi_ = false;
    std::vector<Match> queued_;
    std::deque<std::string> recent_;
    size_t compared_ = 0;
};

TEST(Differential, EveryCommandHasARecipe) {
    for (const engine::Command& command : engine::all_commands()) {
        if (command.handler == nullptr) continue;
        EXPECT_EQ(std::ranges::count(command_recipes(), command.name, &CommandRecipe::name), 1)
            << command.name;
    }
}

TEST(Differential, RepliesAndReopenedDataEqualRedis) {
    constexpr size_t kCommandsPerSeed = 10'000;
    const size_t seed_count =
        size_from_env("LARDER_DIFFERENTIAL_COMMANDS", 60'000) / kCommandsPerSeed;
    for (uint64_t seed = 1; seed <= seed_count; ++seed) {
        Pair pair(seed);
        for (size_t round = 1; round <= 4; ++round) {
            while (pair.compared() < round * kCommandsPerSeed / 4) {
                pair.step();
                ASSERT_FALSE(HasFailure()) << "seed " << seed << ", after:\n"
                                           << pair.recent_commands();
            }
            // The first rounds reopen from the log alone, and the later ones from a snapshot too.
            pair.reopen_and_compare();
            ASSERT_FALSE(HasFailure()) << "seed " << seed;
            if (round == 2) pair.snapshot();
        }
    }
}

}  // namespace
}  // namespace larder::test
