// Commands on single members of a sorted set.
#include <cmath>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/pop_request.h"
#include "engine/commands/sampling.h"
#include "engine/commands/scan.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

struct AddOptions {
    bool nx = false;
    bool xx = false;
    bool gt = false;
    bool lt = false;
    bool ch = false;
    bool incr = false;

    // Returns the scores and members that follow the options.
    Words read(Words words) {
        OptionReader options(words);
        options.take_flags(
            {{"NX", &nx}, {"XX", &xx}, {"GT", &gt}, {"LT", &lt}, {"CH", &ch}, {"INCR", &incr}});
        const Words pairs = options.rest();
        if (pairs.empty() || pairs.size() % 2 != 0) throw syntax_error();
        if (nx && xx) throw bad_argument("XX and NX options at the same time are not compatible");
        if ((gt && lt) || (nx && (gt || lt))) {
            throw bad_argument("GT, LT, and/or NX options at the same time are not compatible");
        }
        if (incr && pairs.size() > 2) {
            throw bad_argument("INCR option supports a single increment-element pair");
        }
        return pairs;
    }

    // The score that the member should end with, or nothing if a condition holds it back.
    std::optional<double> apply(const SortedSet::Place& place, double score) const {
        if (place.found ? nx : xx) return std::nullopt;
        if (!place.found) return score;
        if (incr) score += place.score;
        if (std::isnan(score)) throw bad_argument("resulting score is not a number (NaN)");
        if ((gt && score <= place.score) || (lt && score >= place.score)) return std::nullopt;
        return score;
    }
};

void add(Call& call, AddOptions options) {
    const Words pairs = options.read(call.from(2));
    // A wrong score is reported ahead of a wrong type, and before anything changes.
    const double first_score = score_argument(pairs[0]);
    for (std::size_t i = 2; i < pairs.size(); i += 2) score_argument(pairs[i]);

    SortedSetEditor set = call.edit_sorted_set(call.key(), options.incr ? "zincr" : "zadd");
    std::size_t counted = 0;
    std::optional<double> score;
    for (std::size_t i = 0; i < pairs.size(); i += 2) {
        const SortedSet::Place place = set.find(pairs[i + 1]);
        score = options.apply(place, i == 0 ? first_score : score_argument(pairs[i]));
        if (!score || (place.found && *score == place.score)) continue;
        set.put(place, *score);
        if (!place.found || options.ch) ++counted;
    }
    if (!options.incr) return call.reply().count(counted);
    score ? call.reply().number(*score) : call.reply().null();
}

void zadd(Call& call) { add(call, {}); }
void zincrby(Call& call) { add(call, {.incr = true}); }

void zrem(Call& call) {
    SortedSetEditor set = call.edit_sorted_set(call.key(), "zrem");
    std::size_t removed = 0;
    for (const Bytes member : call.from(2)) {
        if (set.remove(member)) ++removed;
    }
    call.reply().count(removed);
}

void reply_with_score(Call& call, const SortedSet* set, Bytes member) {
    if (set == nullptr) return call.reply().null();
    const SortedSet::Place place = set->find(member);
    place.found ? call.reply().number(place.score) : call.reply().null();
}

void zscore(Call& call) { reply_with_score(call, call.find<SortedSet>(call.key()), call[2]); }

void zmscore(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    call.reply().array(call.size() - 2);
    for (const Bytes member : call.from(2)) reply_with_score(call, set, member);
}

template <Direction Counting>
void zrank(Call& call) {
    if (call.size() > 4) throw wrong_arity(call.name());
    const bool with_score = call.size() == 4;
    if (with_score && !is_word(call[3], "WITHSCORE")) throw syntax_error();
    const SortedSet* set = call.find<SortedSet>(call.key());
    const SortedSet::Place place = set == nullptr ? SortedSet::Place() : set->find(call[2]);
    if (!place.found) return with_score ? call.reply().null_array() : call.reply().null();
    const std::size_t rank = set->rank(place);
    if (with_score) call.reply().array(2);
    call.reply().count(Counting == Direction::forward ? rank : set->size() - 1 - rank);
    if (with_score) call.reply().number(place.score);
}

void zrandmember(Call& call) { reply_with_samples(call, SortedSet::kType, "WITHSCORES"); }

void zscan(Call& call) {
    scan_collection<SortedSet>(
        call, [](const SortedSet& set, std::uint64_t cursor, ScanPage& page) {
            return set.scan(cursor, [&](ScoredMember scored) {
                if (!page.wants(scored.member)) return;
                page.add(scored.member);
                if (page.wants_values())
                    page.add(format::Item::as_redis_prints(scored.score).view());
            });
        });
}

// Pops up to `count` members, and logs that as a plain pop. `begin` hears how many there will be.
void pop_members(Call& call, Bytes key, bool lowest, std::size_t count,
                 FunctionRef<void(std::size_t)> begin, FunctionRef<void()> before_each) {
    SortedSetEditor set = call.edit_sorted_set(key, lowest ? "zpopmin" : "zpopmax");
    count = std::min(count, set.size());
    begin(count);
    if (count == 0) return;
    set.remove_run(lowest ? 0 : set.size() - 1, count,
                   lowest ? Direction::forward : Direction::backward, [&](ScoredMember scored) {
                       before_each();
                       call.reply().bulk(scored.member);
                       call.reply().number(scored.score);
                   });
    call.log_as(lowest ? "ZPOPMIN" : "ZPOPMAX", {key, std::to_string(count)});
}

template <bool Lowest>
void zpop(Call& call) {
    if (call.size() > 3) throw syntax_error();
    ReplySink& reply = call.reply();
    const bool has_count = call.size() == 3;
    pop_members(
        call, call.key(), Lowest, has_count ? count_argument(call[2]) : 1,
        [&](std::size_t count) { has_count ? reply.pairs(count) : reply.array(count * 2); },
        [&] { has_count ? reply.pair() : void(); });
}

template <bool Lowest>
void bzpop(Call& call) {
    const PopRequest request = PopRequest::with_timeout_last(call);
    const std::optional<Bytes> key = request.find_or_wait(call, SortedSet::kType);
    if (!key) return;
    call.reply().array(3);
    call.reply().bulk(*key);
    pop_members(
        call, *key, Lowest, 1, [](std::size_t /*count*/) {}, [] {});
}

template <bool Blocks>
void zmpop(Call& call) {
    const PopRequest request = PopRequest::with_key_count(call, Blocks, "MIN", "MAX");
    const std::optional<Bytes> key = request.find_or_wait(call, SortedSet::kType);
    if (!key) return;
    ReplySink& reply = call.reply();
    reply.array(2);
    reply.bulk(*key);
    pop_members(
        call, *key, request.from_first_end, request.count,
        [&](std::size_t count) { reply.array(count); }, [&] { reply.array(2); });
}

void zcard(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    call.reply().count(set == nullptr ? 0 : set->size());
}

constexpr auto kSortedSetCommands = std::to_array<Command>({
    {"ZADD", -4, kGrowingWrite, kOneKey, zadd,
     "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]"},
    {"ZINCRBY", 4, kGrowingWrite, kOneKey, zincrby, "key increment member"},
    {"ZREM", -3, kDeletingWrite, kOneKey, zrem, "key member [member ...]"},
    {"ZSCORE", 3, kRead, kOneKey, zscore, "key member"},
    {"ZMSCORE", -3, kRead, kOneKey, zmscore, "key member [member ...]"},
    {"ZRANK", -3, kRead, kOneKey, zrank<Direction::forward>, "key member [WITHSCORE]"},
    {"ZREVRANK", -3, kRead, kOneKey, zrank<Direction::backward>, "key member [WITHSCORE]"},
    {"ZRANDMEMBER", -2, kRead, kOneKey, zrandmember, "key [count [WITHSCORES]]"},
    {"ZSCAN", -3, kRead, kOneKey, zscan, "key cursor [MATCH pattern] [COUNT count] [NOSCORES]"},
    {"ZPOPMIN", -2, kDeletingWrite, kOneKey, zpop<true>, "key [count]"},
    {"ZPOPMAX", -2, kDeletingWrite, kOneKey, zpop<false>, "key [count]"},
    {"BZPOPMIN", -3, kBlocks | kDeletes, {1, -2}, bzpop<true>, "key [key ...] timeout"},
    {"BZPOPMAX", -3, kBlocks | kDeletes, {1, -2}, bzpop<false>, "key [key ...] timeout"},
    {"ZMPOP",
     -4,
     kWrite | kDeletes,
     {.count_at = 1},
     zmpop<false>,
     "numkeys key [key ...] MIN|MAX [COUNT count]"},
    {"BZMPOP",
     -5,
     kBlocks | kDeletes,
     {.count_at = 2},
     zmpop<true>,
     "timeout numkeys key [key ...] MIN|MAX [COUNT count]"},
    {"ZCARD", 2, kRead, kOneKey, zcard, "key"},
});

}  // namespace

std::span<const Command> sorted_set_commands() { return kSortedSetCommands; }

}  // namespace larder::engine
