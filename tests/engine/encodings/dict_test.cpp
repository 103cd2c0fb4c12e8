#include "engine/encodings/dict.h"

#include <map>
#include <set>

#include "engine/types/set.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using Node = engine::Set::Member;
using Table = engine::Dict<Node>;

class Dict : public testing::Test {
protected:
    Node* find(int key) { return dict.find(std::to_string(key), dict.hash(std::to_string(key))); }
    void add(int key) {
        dict.insert(Node::make(heap, std::to_string(key)), dict.hash(std::to_string(key)));
    }
    void remove(int key) { dict.remove(find(key), dict.hash(std::to_string(key))); }
    static int key_of(const Node& node) { return std::stoi(std::string(node.key())); }

    // Adds keys from 0 up until there are at least that many and a resize has just begun.
    int fill_until_resizing(int least) {
        int count = 0;
        for (bool was_resizing = true; count < least || was_resizing || !dict.is_resizing();) {
            was_resizing = dict.is_resizing();
            add(count++);
        }
        return count;
    }

    std::multiset<int> iterated() {
        std::multiset<int> keys;
        Table::Iterator nodes(dict);
        while (const Node* node = nodes.next()) keys.insert(key_of(*node));
        return keys;
    }

    // Every key must come up about as often as any other.
    void expect_fair_draws() {
        constexpr size_t kDrawsPerKey = 200;
        std::map<int, double> counts;
        for (size_t i = 0; i < kDrawsPerKey * dict.size(); ++i)
            ++counts[key_of(*dict.random_node(random))];
        ASSERT_EQ(counts.size(), dict.size());
        double chi_square = 0;
        for (const auto& [key, count] : counts)
            chi_square += (count - kDrawsPerKey) * (count - kDrawsPerKey) / kDrawsPerKey;
        const double freedom = static_cast<double>(dict.size()) - 1;
        EXPECT_NEAR(chi_square, freedom, 5 * std::sqrt(2 * freedom));
    }

    Random random{1};
    engine::Heap heap;
    Table dict{heap, 7};
};

TEST_F(Dict, MatchesAStandardSetThroughGrowthAndShrinking) {
    std::multiset<int> model;
    size_t steps_mid_resize = 0;
    for (int step = 0; step < 120'000; ++step) {
        const int key = static_cast<int>(random.below(3000));
        const bool is_growing = step / 20'000 % 2 == 0;
        ASSERT_EQ(find(key) != nullptr, model.contains(key));
        if (!model.contains(key) && is_growing) {
            add(key);
            model.insert(key);
        } else if (model.contains(key) && is_growing && step % 2 == 0) {
            dict.replace(find(key), Node::make(heap, std::to_string(key)),
                         dict.hash(std::to_string(key)));
        } else if (model.contains(key) && (!is_growing || step % 7 == 0)) {
            remove(key);
            model.erase(key);
        }
        ASSERT_EQ(dict.size(), model.size());
        if (dict.is_resizing() && ++steps_mid_resize % 20 == 0) ASSERT_EQ(iterated(), model);
    }
    EXPECT_GT(steps_mid_resize, 1000U);
    EXPECT_LE(dict.chain_count(), 16U);
}

TEST_F(Dict, DoublesOverManyWrites) {
    EXPECT_EQ(dict.chain_count(), 1U);
    int count = fill_until_resizing(20'000);
    EXPECT_EQ(dict.chain_count(), 4096U);
    const int start = count;
    while (dict.is_resizing()) add(count++);
    EXPECT_GT(count - start, 1000);
    EXPECT_LT(count - start, start / 4);
}

TEST_F(Dict, AnOpenIteratorPausesMovingAndSeesEachLastingKeyOnce) {
    const int count = fill_until_resizing(500);
    for (int i = 0; i < 20; ++i) dict.step();
    std::multiset<int> seen;
    {
        Table::Iterator nodes(dict);
        int added = count;
        while (const Node* node = nodes.next()) {
            const int key = key_of(*node);
            if (key >= count) continue;
            seen.insert(key);
            if (key % 2 == 0) remove(key);
            add(added++);
        }
        EXPECT_TRUE(dict.is_resizing());
    }
    EXPECT_EQ(seen.size(), count);
    EXPECT_EQ(std::set(seen.begin(), seen.end()).size(), count);
    for (int i = 0; i < count; ++i) dict.step();
    EXPECT_FALSE(dict.is_resizing());
}

TEST_F(Dict, DeferredGrowthIsForcedAtFiveTimesTheLoad) {
    dict.defer_growth(true);
    for (int key = 0; key < 50; ++key) add(key);
    EXPECT_EQ(dict.chain_count(), 1U);
    add(50);
    EXPECT_GT(dict.chain_count(), 1U);
}

TEST_F(Dict, AScanFindsEachLastingKeyOnceWhateverResizesHappen) {
    constexpr int kLasting = 100;
    for (int key = 0; key < kLasting; ++key) add(key);
    int end = kLasting;
    size_t calls_mid_resize = 0;
    for (int scan = 0; scan < 60; ++scan) {
        std::set<int> seen;
        int target = end;
        uint64_t cursor = 0;
        do {
            cursor = dict.scan(cursor, [&](const Node& node) {
                if (key_of(node) < kLasting) EXPECT_TRUE(seen.insert(key_of(node)).second);
            });
            if (end == target)
                target = kLasting + static_cast<int>(random.below(2) * random.below(3000));
            for (uint64_t i = random.below(60); i > 0 && end != target; --i) {
                end < target ? add(end++) : remove(--end);
            }
            calls_mid_resize += dict.is_resizing() ? 1 : 0;
        } while (cursor != 0);
        ASSERT_EQ(seen.size(), kLasting) << "scan " << scan;
    }
    EXPECT_GT(calls_mid_resize, 200U);
}

TEST_F(Dict, DrawsAreFairMidResize) {
    fill_until_resizing(300);
    for (int i = 0; i < 12; ++i) dict.step();
    ASSERT_TRUE(dict.is_resizing());
    expect_fair_draws();
}

TEST_F(Dict, StaysDenseAndFairThroughMassDeletion) {
    for (int key = 0; key < 100'000; ++key) add(key);
    for (int key = 100'000; key-- > 50;) {
        remove(key);
        // The memory bounds the number of places that a draw has to try.
        ASSERT_LT(heap.used(), dict.size() * 250 + 1000) << key;
    }
    expect_fair_draws();
}

}  // namespace
}  // namespace larder::test
