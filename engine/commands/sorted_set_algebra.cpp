// Union, intersection and difference of sorted sets. A plain set takes part with every score 1.
#include <fmt/core.h>

#include <cmath>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/commands/scored_reply.h"
#include "engine/execution/call.h"

namespace larder::engine {
namespace {

enum class Operation : std::uint8_t { unite, intersect, subtract };
enum class Aggregate : std::uint8_t { sum, min, max, count };
enum class Output : std::uint8_t { reply, store, count };

using VisitScored = FunctionRef<bool(ScoredMember)>;

double nan_to_zero(double score) { return std::isnan(score) ? 0 : score; }

Aggregate aggregate_argument(Bytes word) {
    if (is_word(word, "SUM")) return Aggregate::sum;
    if (is_word(word, "COUNT")) return Aggregate::count;
    return is_first_of(word, "MIN", "MAX") ? Aggregate::min : Aggregate::max;
}

struct Operand {
    const Entry* entry;
    double weight = 1;
    bool has_scores = entry != nullptr && entry->type() == SortedSet::kType;

    std::size_t size() const { return entry == nullptr ? 0 : entry->element_count(); }

    // Before weighting.
    std::optional<double> score_of(Bytes member) const {
        if (entry == nullptr) return std::nullopt;
        if (entry->type() == Set::kType)
            return entry->as<Set>().contains(member) ? std::optional(1.0) : std::nullopt;
        const SortedSet::Place place = entry->as<SortedSet>().find(member);
        return place.found ? std::optional(has_scores ? place.score : 1) : std::nullopt;
    }

    // With weighted scores, until `visit` returns false.
    void walk(VisitScored visit) const {
        if (entry == nullptr) return;
        if (entry->type() == Set::kType) {
            return entry->as<Set>().walk([&](const format::Item& member) {
                return visit({weight, member.view()});
            });
        }
        constexpr std::size_t kRun = 256;
        bool goes_on = true;
        for (std::size_t first = 0; goes_on && first < size(); first += kRun) {
            entry->as<SortedSet>().walk(
                first, std::min(kRun, size() - first), Direction::forward,
                [&](ScoredMember scored) {
                    goes_on =
                        goes_on && visit({has_scores ? nan_to_zero(scored.score * weight) : weight,
                                          scored.member});
                });
        }
    }
};

class Combination {
public:
    Combination(const Call& call, Operation operation, Output output) : operation_(operation) {
        const Words words = call.from(output == Output::store ? 2 : 1);
        const std::int64_t key_count = integer_argument(words[0]);
        if (key_count < 1) {
            throw bad_argument(fmt::format("at least 1 input key is needed for '{}' command",
                                           format::ascii_lower(call.name())));
        }
        if (key_count >= std::ssize(words)) throw syntax_error();
        for (const Bytes key : words.subspan(1, static_cast<std::size_t>(key_count))) {
            const Entry* entry = call.look_up(key).entry();
            if (entry != nullptr && entry->type() != Set::kType &&
                entry->type() != SortedSet::kType)
                throw wrong_type();
            operands_.push_back({entry});
        }
        read_options(words.subspan(1 + operands_.size()), output);
        if (aggregate_ == Aggregate::count) {
            for (Operand& operand : operands_) operand.has_scores = false;
            aggregate_ = Aggregate::sum;
        }
        // Sums depend on their order. This one is Redis's, and does not depend on any hash table.
        if (operation != Operation::subtract)
            std::ranges::stable_sort(operands_, {}, &Operand::size);
    }

    bool with_scores() const { return with_scores_; }

    std::size_t count() const {
        std::size_t count = 0;
        intersect([&](ScoredMember /*scored*/) { return ++count != limit_; });
        return count;
    }

    SortedSet result(const ValueContext& context) const {
        SortedSet result(*context.heap);
        const auto add = [&](ScoredMember scored) {
            const SortedSet::Place place = result.find(scored.member);
            result.put(place, place.found ? aggregate(place.score, scored.score) : scored.score,
                       context);
            return true;
        };
        if (operation_ == Operation::intersect) {
            intersect(add);
        } else if (operation_ == Operation::unite) {
            for (const Operand& operand : operands_) operand.walk(add);
        } else {
            subtract(result, add);
        }
        return result;
    }

private:
    void read_options(Words words, Output output) {
        const bool takes_weights = operation_ != Operation::subtract && output != Output::count;
        for (OptionReader options(words); !options.done();) {
            if (takes_weights && options.take("WEIGHTS", operands_.size())) {
                for (Operand& operand : operands_) {
                    const std::optional<double> weight = format::parse_score(options.next());
                    if (!weight) throw bad_argument("weight value is not a float");
                    operand.weight = *weight;
                }
            } else if (takes_weights && options.take("AGGREGATE", 1)) {
                aggregate_ = aggregate_argument(options.next());
            } else if (output == Output::reply && options.take("WITHSCORES")) {
                with_scores_ = true;
            } else if (output == Output::count && options.take("LIMIT", 1)) {
                limit_ = count_argument(options.next(), 0, "LIMIT can't be negative");
            } else {
                throw syntax_error();
            }
        }
    }

    double aggregate(double so_far, double score) const {
        if (aggregate_ == Aggregate::sum) return nan_to_zero(so_far + score);
        return aggregate_ == Aggregate::min ? std::min(so_far, score) : std::max(so_far, score);
    }

    std::span<const Operand> others() const { return std::span(operands_).subspan(1); }

    void intersect(VisitScored visit) const {
        operands_[0].walk([&](ScoredMember scored) {
            for (const Operand& other : others()) {
                const std::optional<double> score = other.score_of(scored.member);
                if (!score) return true;
                scored.score = aggregate(scored.score, *score * other.weight);
            }
            return visit(scored);
        });
    }

    // Each other set is probed or walked, whichever takes fewer steps.
    void subtract(SortedSet& result, VisitScored add) const {
        std::vector<Operand> larger;
        std::vector<Operand> smaller;
        for (const Operand& other : others())
            (other.size() >= operands_[0].size() ? larger : smaller).push_back(other);
        operands_[0].walk([&](ScoredMember scored) {
            const auto holds_it = [&](const Operand& other) {
                return other.score_of(scored.member).has_value();
            };
            return std::ranges::any_of(larger, holds_it) || add(scored);
        });
        for (const Operand& other : smaller) {
            other.walk([&](ScoredMember scored) {
                if (const SortedSet::Place place = result.find(scored.member); place.found)
                    result.erase(place);
                return result.size() > 0;
            });
        }
    }

    Operation operation_;
    std::vector<Operand> operands_;
    Aggregate aggregate_ = Aggregate::sum;
    bool with_scores_ = false;
    std::size_t limit_ = 0;
};

template <Operation Which>
void combine(Call& call) {
    const Combination combination(call, Which, Output::reply);
    const Scratch scratch(call.keyspace().context());
    const SortedSet result = combination.result(scratch.context());
    result.walk(0, result.size(), Direction::forward,
                ScoredReply(call.reply(), result.size(), combination.with_scores()));
}

template <Operation Which>
void store(Call& call) {
    constexpr std::array kEvents = {"zunionstore", "zinterstore", "zdiffstore"};
    call.store_result(call.key(),
                      Combination(call, Which, Output::store).result(call.barrier().context()),
                      kEvents[static_cast<std::size_t>(Which)]);
}

void zintercard(Call& call) {
    call.reply().count(Combination(call, Operation::intersect, Output::count).count());
}

constexpr KeyPositions kSources = {.count_at = 1};
constexpr KeyPositions kDestinationAndSources = {1, 1, 1, 2};
constexpr Bytes kWeighted =
    "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT] "
    "[WITHSCORES]";
constexpr Bytes kWeightedStore =
    "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX|COUNT]";

constexpr auto kSortedSetAlgebraCommands = std::to_array<Command>({
    {"ZUNION", -3, kRead, kSources, combine<Operation::unite>, kWeighted},
    {"ZINTER", -3, kRead, kSources, combine<Operation::intersect>, kWeighted},
    {"ZDIFF", -3, kRead, kSources, combine<Operation::subtract>,
     "numkeys key [key ...] [WITHSCORES]"},
    {"ZINTERCARD", -3, kRead, kSources, zintercard, "numkeys key [key ...] [LIMIT limit]"},
    {"ZUNIONSTORE", -4, kGrowingWrite, kDestinationAndSources, store<Operation::unite>,
     kWeightedStore},
    {"ZINTERSTORE", -4, kGrowingWrite, kDestinationAndSources, store<Operation::intersect>,
     kWeightedStore},
    {"ZDIFFSTORE", -4, kGrowingWrite, kDestinationAndSources, store<Operation::subtract>,
     "destination numkeys key [key ...]"},
});

}  // namespace

std::span<const Command> sorted_set_algebra_commands() { return kSortedSetAlgebraCommands; }

}  // namespace larder::engine
