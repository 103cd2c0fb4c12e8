// Each collection against a standard container, across its thresholds.
#include <deque>
#include <map>
#include <set>

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set_algebra.h"
#include "engine/types/sorted_set.h"
#include "format/keys/compact_image.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using namespace engine;
using format::Encoding;
using Strings = std::set<std::string>;

Strings members_of(const Set& set) {
    Strings members;
    set.walk([&](const format::Item& member) { return members.emplace(member.view()).second; });
    return members;
}

// Runs with the default limits, then with tiny ones, then with none at all.
class Types : public testing::TestWithParam<uint64_t> {
protected:
    void TearDown() override { EXPECT_EQ(heap.used(), 0U); }

    static EncodingLimits limits_for(uint64_t seed) {
        if (seed % 3 == 0) return {};
        return seed % 3 == 1 ? EncodingLimits{5, 4, 8, 4, 8, 60} : EncodingLimits{0, 0, 0, 0, 0, 0};
    }

    // From a pool that later seeds widen: integers, then short text, then text around the limits.
    std::string word(int step) {
        const uint64_t n = random.below(900);
        const uint64_t variety = step > 1500 ? GetParam() / 3 : 0;
        if (variety == 0 || n % 4 != 0)
            return std::to_string((static_cast<int64_t>(n) - 50) * (n % 9 == 0 ? 99'999 : 1));
        return std::string(variety == 1 ? n % 5 : n % 67, 'w') + (n % 8 == 0 ? "0" : "");
    }

    // Mostly adding, then mostly removing.
    bool adds(int step) { return random.below(10) < (step < 3000 ? 8 : 2); }

    static constexpr int kSteps = 6000;
    Random random{GetParam()};
    Heap heap;
    ValueContext context{&heap, GetParam(), limits_for(GetParam())};
};

INSTANTIATE_TEST_SUITE_P(Seeds, Types, testing::Range<uint64_t>(0, 9));

TEST_P(Types, SetMatchesAStandardSet) {
    Set set(heap);
    Strings model;
    bool has_outgrown = false;
    for (int step = 0; step < kSteps; ++step) {
        const std::string member = word(step * 3);
        const Set::Place place = set.find(member);
        ASSERT_EQ(place.found, model.contains(member));
        if (adds(step)) {
            ASSERT_EQ(set.add(member, context), model.insert(member).second);
            has_outgrown |= !format::parse_integer(member) ||
                            model.size() > context.limits.set_max_intset_entries;
        } else if (model.erase(member) == 1) {
            set.erase(place);
        }
        ASSERT_EQ(set.size(), model.size());
        ASSERT_EQ(set.encoding(), has_outgrown ? Encoding::hashtable : Encoding::intset);
        if (step % 100 == 0) ASSERT_EQ(members_of(set), model);
    }
    EXPECT_TRUE(has_outgrown);
}

TEST_P(Types, HashMatchesAStandardMap) {
    Hash hash(heap);
    std::map<std::string, std::string> model;
    bool has_outgrown = false;
    for (int step = 0; step < kSteps; ++step) {
        const std::string field = word(step * 3);
        const Hash::Place place = hash.find(field);
        ASSERT_EQ(place.found, model.contains(field));
        if (place.found) ASSERT_EQ(place.value.view(), model[field]);
        if (adds(step)) {
            hash.put(place, model[field] = word(step * 3), Hash::kNever, context);
            has_outgrown |=
                model.size() > context.limits.hash_max_ziplist_entries ||
                std::max(field.size(), model[field].size()) > context.limits.hash_max_ziplist_value;
        } else if (model.erase(field) == 1) {
            hash.erase(place);
        }
        ASSERT_EQ(hash.size(), model.size());
        ASSERT_EQ(hash.encoding(), has_outgrown ? Encoding::hashtable : Encoding::ziplist);
        if (step % 100 != 0) continue;
        std::map<std::string, std::string> held;
        hash.for_each([&](const format::Element& each) { held.emplace(each.member, each.value); });
        ASSERT_EQ(held, model);
    }
    EXPECT_TRUE(has_outgrown);
}

// Timestamps share their top bits, which is all that a link knows of a score.
TEST(Skiplist, AProbeTakesFewStepsEvenAmongScoresThatAreAlike) {
    Heap heap;
    const ValueContext context{&heap, 1, {}};
    SortedSet set(heap);
    const auto score_of = [](int i) { return i < 10 ? i : 1.7e12 + i; };
    for (int i = 0; i < 20'000; ++i) set.put(set.find(std::to_string(i)), score_of(i), context);
    for (int i = 0; i <= 20'000; i += 1000) {
        int steps = 0;
        for (Skiplist::Probe probe = set.probe(score_of(i)); probe.step();) ++steps;
        EXPECT_LT(steps, 100) << i;
    }
}

using Ranking = std::vector<std::pair<double, std::string>>;

void expect_same_ranges(const SortedSet& set, const Ranking& model, Random& random) {
    const size_t first = random.below(model.size());
    const size_t count = 1 + random.below(std::min<size_t>(model.size() - first, 20));
    Ranking walked;
    const auto collect = [&](ScoredMember scored) {
        walked.emplace_back(scored.score, scored.member);
    };
    set.walk(first + count - 1, count, Direction::backward, collect);
    std::ranges::reverse(walked);
    ASSERT_EQ(walked, Ranking(model.begin() + first, model.begin() + first + count));
    walked.clear();
    set.walk(first, count, Direction::forward, collect);
    ASSERT_EQ(walked, Ranking(model.begin() + first, model.begin() + first + count));

    const double score = model[first].first;
    ASSERT_EQ(set.rank(set.find(model[first].second)), first);
    ASSERT_EQ(
        set.count_before([&](ScoredMember scored) { return scored.score < score; }),
        std::ranges::lower_bound(model, score, {}, &Ranking::value_type::first) - model.begin());
}

TEST_P(Types, SortedSetMatchesASortedVector) {
    SortedSet set(heap);
    Ranking model;
    std::map<std::string, double> scores;
    bool has_outgrown = false;
    for (int step = 0; step < kSteps; ++step) {
        const std::string member = word(step * 20);
        const SortedSet::Place place = set.find(member);
        ASSERT_EQ(place.found, scores.contains(member));
        if (place.found) {
            ASSERT_EQ(place.score, scores[member]);
            model.erase(std::ranges::lower_bound(model, std::pair(place.score, member)));
        }
        if (adds(step)) {
            const double score =
                step % 50 == 0 ? INFINITY : static_cast<double>(random.below(40)) / 3 - 5;
            set.put(place, scores[member] = score, context);
            model.emplace(std::ranges::lower_bound(model, std::pair(score, member)), score, member);
            has_outgrown |= model.size() > context.limits.zset_max_ziplist_entries ||
                            member.size() > context.limits.zset_max_ziplist_value;
        } else if (scores.erase(member) == 1) {
            set.erase(place);
        }
        ASSERT_EQ(set.size(), model.size());
        ASSERT_EQ(set.encoding(), has_outgrown ? Encoding::skiplist : Encoding::ziplist);
        if (!model.empty()) ASSERT_NO_FATAL_FAILURE(expect_same_ranges(set, model, random));
    }
    EXPECT_TRUE(has_outgrown);
}

void expect_same_items(const List& list, const std::deque<std::string>& model, size_t link_bytes) {
    std::deque<std::string> walked;
    list.walk(0, Direction::forward, [&](Bytes item) { return walked.emplace_back(item), true; });
    ASSERT_EQ(walked, model);
    walked.clear();
    list.walk(model.size() - 1, Direction::backward,
              [&](Bytes item) { return walked.emplace_front(item), true; });
    ASSERT_EQ(walked, model);
    list.for_each_link([&](Bytes image, size_t count) {
        EXPECT_EQ(validate_image(format::Type::list, image), count);
        EXPECT_TRUE(count == 1 || image.size() <= link_bytes + link_bytes / 16) << image.size();
    });
}

TEST_P(Types, ListMatchesADeque) {
    const size_t link_bytes = context.limits.list_max_ziplist_bytes;
    List list(heap);
    std::deque<std::string> model;
    for (int step = 0; step < kSteps; ++step) {
        const size_t index =
            pick(random, std::array{size_t{0}, model.size(), random.below(model.size() + 1)});
        if (adds(step)) {
            const std::string item = step % 400 == 0 ? std::string(9000, 'L') : word(kSteps);
            list.insert(index, item, context.limits);
            model.insert(model.begin() + index, item);
        } else if (!model.empty()) {
            const size_t first = std::min(index, model.size() - 1);
            const size_t count = std::min<size_t>(step % 100 == 1 ? 40 : 1, model.size() - first);
            ASSERT_EQ(list.at(first).view(), model[first]);
            list.erase(first, count, context.limits);
            model.erase(model.begin() + first, model.begin() + first + count);
        }
        ASSERT_EQ(list.size(), model.size());
        if (step % 200 == 0) ASSERT_NO_FATAL_FAILURE(expect_same_items(list, model, link_bytes));
    }
}

TEST_P(Types, SetAlgebraMatchesTheStandardAlgorithmsByBothMethods) {
    std::set<DifferenceMethod> methods;
    for (int round = 0; round < 60; ++round) {
        std::deque<Set> sets;
        SetOperands operands;
        Strings in_all;
        Strings in_any;
        Strings in_first_only;
        for (uint64_t left = 1 + random.below(6); left > 0; --left) {
            Set& set = sets.emplace_back(heap);
            for (uint64_t n =
                     1 + random.below(round % 2 == 0 ? 900 : 1 + 600 / (sets.size() * sets.size()));
                 n > 0; --n) {
                set.add(word(round * 50), context);
            }
            operands.push_back(&set);
            const Strings members = members_of(set);
            in_any.insert(members.begin(), members.end());
            if (sets.size() == 1) in_all = in_first_only = members;
            std::erase_if(in_all, [&](const auto& member) { return !members.contains(member); });
            if (sets.size() > 1)
                std::erase_if(in_first_only,
                              [&](const auto& member) { return members.contains(member); });
        }
        methods.insert(cheaper_difference_method(operands));
        ASSERT_EQ(members_of(intersection_of(operands, context)), in_all);
        ASSERT_EQ(members_of(union_of(operands, context)), in_any);
        ASSERT_EQ(members_of(difference_of(operands, context)), in_first_only);
    }
    EXPECT_EQ(methods.size(), 2U);
}

}  // namespace
}  // namespace larder::test
