// Commands on ranges of a sorted set. Every kind of range is first turned into ranks, and is
// logged as ranks: among mixed scores, a range by member would depend on the encoding.
#include <variant>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/scored_reply.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

// One end of a range of scores: "1.5", or "(1.5" to leave that score out.
struct ScoreBound {
    bool is_exclusive;
    double score = 0;

    explicit ScoreBound(Bytes word) : is_exclusive(word.starts_with('(')) {
        const auto parsed = format::parse_score_bound(word.substr(is_exclusive ? 1 : 0));
        if (!parsed) throw bad_argument("min or max is not a float");
        score = *parsed;
    }

    std::partial_ordering compare(ScoredMember scored) const { return scored.score <=> score; }
};

// One end of a range of members: "[a", "(a", or "-" and "+" for the two extremes.
struct MemberBound {
    bool is_exclusive;
    Bytes word;

    explicit MemberBound(Bytes given) : is_exclusive(given.starts_with('(')), word(given) {
        if (!is_exclusive && !word.starts_with('[') && word != "-" && word != "+") {
            throw bad_argument("min or max not valid string range item");
        }
    }

    std::partial_ordering compare(ScoredMember scored) const {
        if (word == "-") return std::partial_ordering::greater;
        if (word == "+") return std::partial_ordering::less;
        return scored.member <=> word.substr(1);
    }
};

template <typename Bound>
struct BoundedRange {
    Bound min;
    Bound max;

    Slice ranks_in(const SortedSet& set, Direction /*direction*/) const {
        const auto count_up_to = [&](const Bound& bound, bool with_equals) {
            return set.count_before([&](ScoredMember scored) {
                const std::partial_ordering order = bound.compare(scored);
                return with_equals ? std::is_lteq(order) : std::is_lt(order);
            });
        };
        const std::size_t first = count_up_to(min, min.is_exclusive);
        return {first, std::max(first, count_up_to(max, !max.is_exclusive)) - first};
    }
};

struct RankRange {
    std::int64_t start;
    std::int64_t stop;

    Slice ranks_in(const SortedSet& set, Direction direction) const {
        Slice slice = slice_of(start, stop, set.size());
        if (direction == Direction::backward) slice.first = set.size() - slice.first - slice.count;
        return slice;
    }
};

enum class RangeKind : std::uint8_t { rank, score, member };

class Range {
public:
    Range(RangeKind kind, Bytes low, Bytes high) : range_(parse(kind, low, high)) {}

    // In rising order, whatever the direction, which only says where ranks count from.
    Slice ranks_in(const SortedSet& set, Direction direction) const {
        return std::visit([&](const auto& range) { return range.ranks_in(set, direction); },
                          range_);
    }

private:
    using Any = std::variant<RankRange, BoundedRange<ScoreBound>, BoundedRange<MemberBound>>;

    static Any parse(RangeKind kind, Bytes low, Bytes high) {
        switch (kind) {
            case RangeKind::rank: return RankRange{integer_argument(low), integer_argument(high)};
            case RangeKind::score:
                return BoundedRange<ScoreBound>{ScoreBound(low), ScoreBound(high)};
            case RangeKind::member: break;
        }
        return BoundedRange<MemberBound>{MemberBound(low), MemberBound(high)};
    }

    Any range_;
};

struct RangeOptions {
    std::optional<RangeKind> kind{};
    std::optional<Direction> direction{};
    bool with_scores = false;
    std::int64_t offset = 0;
    std::int64_t limit = -1;

    void read(Words words, bool allows_scores) {
        for (OptionReader options(words); !options.done();) {
            if (allows_scores && options.take("WITHSCORES")) {
                with_scores = true;
            } else if (options.take("LIMIT", 2)) {
                offset = integer_argument(options.next());
                limit = integer_argument(options.next());
            } else if (!direction && options.take("REV")) {
                direction = Direction::backward;
            } else if (!kind && options.take("BYLEX")) {
                kind = RangeKind::member;
            } else if (!kind && options.take("BYSCORE")) {
                kind = RangeKind::score;
            } else {
                throw syntax_error();
            }
        }
    }
};

// The members that a ZRANGE command asks for.
class RangeQuery {
public:
    RangeQuery(Bytes from, Bytes to, const RangeOptions& options)
        : options_(options),
          kind_(options.kind.value_or(RangeKind::rank)),
          direction_(options.direction.value_or(Direction::forward)),
          range_(parse_range(from, to)) {}

    Slice ranks_in(const SortedSet& set) const {
        Slice slice = range_.ranks_in(set, direction_);
        if (kind_ == RangeKind::rank) return slice;
        // A negative offset skips everything, and a negative limit is no limit.
        const auto skipped = std::min(slice.count, static_cast<std::size_t>(options_.offset));
        const auto count =
            std::min(slice.count - skipped, static_cast<std::size_t>(options_.limit));
        slice.first += direction_ == Direction::forward ? skipped : slice.count - skipped - count;
        return {slice.first, count};
    }

    void walk(const SortedSet& set, Slice ranks, FunctionRef<void(ScoredMember)> visit) const {
        const bool forward = direction_ == Direction::forward;
        set.walk(forward ? ranks.first : ranks.first + ranks.count - 1, ranks.count, direction_,
                 visit);
    }

private:
    Range parse_range(Bytes from, Bytes to) const {
        if (options_.limit != -1 && kind_ == RangeKind::rank) {
            throw bad_argument(
                "syntax error, LIMIT is only supported in combination with either BYSCORE or "
                "BYLEX");
        }
        if (options_.with_scores && kind_ == RangeKind::member) {
            throw bad_argument("syntax error, WITHSCORES not supported in combination with BYLEX");
        }
        if (direction_ == Direction::backward && kind_ != RangeKind::rank) std::swap(from, to);
        return {kind_, from, to};
    }

    RangeOptions options_;
    RangeKind kind_;
    Direction direction_;
    Range range_;
};

void reply_with_range(Call& call, RangeOptions options) {
    options.read(call.from(4), true);
    const RangeQuery query(call[2], call[3], options);
    const SortedSet* set = call.find<SortedSet>(call.key());
    if (set == nullptr) return call.reply().array(0);
    const Slice ranks = query.ranks_in(*set);
    const ScoredReply reply(call.reply(), ranks.count, options.with_scores);
    query.walk(*set, ranks, reply);
}

void zrange(Call& call) { reply_with_range(call, {}); }

// The older spellings, which fix the kind and the direction.
template <RangeKind Kind, Direction Way>
void fixed_range(Call& call) {
    reply_with_range(call, {Kind, Way});
}

void zrangestore(Call& call) {
    RangeOptions options;
    options.read(call.from(5), false);
    const RangeQuery query(call[3], call[4], options);
    SortedSet result(call.heap());
    Slice ranks;
    if (const SortedSet* set = call.find<SortedSet>(call[2])) {
        ranks = query.ranks_in(*set);
        query.walk(*set, ranks, [&](ScoredMember scored) {
            result.put(result.find(scored.member), scored.score, call.barrier().context());
        });
    }
    const bool changes_key = ranks.count > 0 || call.look_up(call.key()).entry() != nullptr;
    call.store_result(call.key(), std::move(result), "zrangestore");
    if (ranks.count > 0) {
        call.log_as("ZRANGESTORE", {call.key(), call[2], std::to_string(ranks.first),
                                    std::to_string(ranks.first + ranks.count - 1)});
    } else if (changes_key) {
        call.log_as("DEL", {call.key()});
    }
}

template <RangeKind Kind>
void count(Call& call) {
    const Range range(Kind, call[2], call[3]);
    const SortedSet* set = call.find<SortedSet>(call.key());
    call.reply().count(set == nullptr ? 0 : range.ranks_in(*set, Direction::forward).count);
}

template <RangeKind Kind>
void remove_range(Call& call) {
    constexpr std::array kEvents = {"zremrangebyrank", "zremrangebyscore", "zremrangebylex"};
    const Range range(Kind, call[2], call[3]);
    SortedSetEditor set = call.edit_sorted_set(call.key(), kEvents[static_cast<std::size_t>(Kind)]);
    const Slice ranks = set.size() == 0 ? Slice() : range.ranks_in(*set.get(), Direction::forward);
    set.remove_run(ranks.first, ranks.count, Direction::forward, [](ScoredMember /*scored*/) {});
    call.reply().count(ranks.count);
    if (ranks.count == 0) return;
    call.log_as("ZREMRANGEBYRANK", {call.key(), std::to_string(ranks.first),
                                    std::to_string(ranks.first + ranks.count - 1)});
}

constexpr Direction kUp = Direction::forward;
constexpr Direction kDown = Direction::backward;

constexpr auto kSortedSetRangeCommands = std::to_array<Command>({
    {"ZRANGE", -4, kRead, kOneKey, zrange,
     "key start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count] [WITHSCORES]"},
    {"ZRANGESTORE", -5, kGrowingWrite, kTwoKeys, zrangestore,
     "destination source start stop [BYSCORE|BYLEX] [REV] [LIMIT offset count]"},
    {"ZREVRANGE", -4, kRead, kOneKey, fixed_range<RangeKind::rank, kDown>,
     "key start stop [WITHSCORES]"},
    {"ZRANGEBYSCORE", -4, kRead, kOneKey, fixed_range<RangeKind::score, kUp>,
     "key min max [WITHSCORES] [LIMIT offset count]"},
    {"ZREVRANGEBYSCORE", -4, kRead, kOneKey, fixed_range<RangeKind::score, kDown>,
     "key max min [WITHSCORES] [LIMIT offset count]"},
    {"ZRANGEBYLEX", -4, kRead, kOneKey, fixed_range<RangeKind::member, kUp>,
     "key min max [LIMIT offset count]"},
    {"ZREVRANGEBYLEX", -4, kRead, kOneKey, fixed_range<RangeKind::member, kDown>,
     "key max min [LIMIT offset count]"},
    {"ZCOUNT", 4, kRead, kOneKey, count<RangeKind::score>, "key min max"},
    {"ZLEXCOUNT", 4, kRead, kOneKey, count<RangeKind::member>, "key min max"},
    {"ZREMRANGEBYRANK", 4, kDeletingWrite, kOneKey, remove_range<RangeKind::rank>,
     "key start stop"},
    {"ZREMRANGEBYSCORE", 4, kWrite | kDeletes, kOneKey, remove_range<RangeKind::score>,
     "key min max"},
    {"ZREMRANGEBYLEX", 4, kWrite | kDeletes, kOneKey, remove_range<RangeKind::member>,
     "key min max"},
});

}  // namespace

std::span<const Command> sorted_set_range_commands() { return kSortedSetRangeCommands; }

}  // namespace larder::engine
