// Commands on single members of a sorted set.
#include <cmath>

#include "engine/call.h"
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"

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

void zscore(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    if (set == nullptr) return call.reply().null();
    const SortedSet::Place place = set->find(call[2]);
    place.found ? call.reply().number(place.score) : call.reply().null();
}

void zrank(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    if (set == nullptr) return call.reply().null();
    const SortedSet::Place place = set->find(call[2]);
    place.found ? call.reply().count(set->rank(place)) : call.reply().null();
}

void zcard(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    call.reply().count(set == nullptr ? 0 : set->size());
}

constexpr auto kCommands = std::to_array<Command>({
    {"ZADD", -4, kLoggedWrite, kOneKey, zadd,
     "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]"},
    {"ZINCRBY", 4, kLoggedWrite, kOneKey, zincrby, "key increment member"},
    {"ZREM", -3, kLoggedWrite, kOneKey, zrem, "key member [member ...]"},
    {"ZSCORE", 3, kRead, kOneKey, zscore, "key member"},
    {"ZRANK", 3, kRead, kOneKey, zrank, "key member"},
    {"ZCARD", 2, kRead, kOneKey, zcard, "key"},
});

}  // namespace

std::span<const Command> sorted_set_commands() { return kCommands; }

}  // namespace larder::engine
