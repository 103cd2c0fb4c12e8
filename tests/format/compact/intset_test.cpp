#include "engine/encodings/intset.h"

#include <set>

#include "tests/support/testing.h"

namespace larder::test {
namespace {

using namespace std::string_literals;
using engine::Heap;
using engine::Intset;

void add(Intset& set, int64_t value) { set.insert(set.view().find(value).index, value); }

TEST(Intset, WidensAsNeededAndNeverNarrows) {
    Heap heap;
    Intset set(heap);
    std::vector<size_t> widths;
    for (const int64_t value : {1L, 65535L, 70000L, 4294967295L}) {
        add(set, value);
        widths.push_back(set.view().width());
    }
    EXPECT_THAT(widths, ElementsAre(2, 4, 4, 8));
    set.erase(3);
    EXPECT_EQ(set.view().width(), 8U);
}

TEST(Intset, HasRedisLayout) {
    Heap heap;
    Intset set(heap);
    add(set, 5);
    add(set, -40000);
    EXPECT_EQ(set.image(), "\4\0\0\0\2\0\0\0\xc0\x63\xff\xff\5\0\0\0"s);
}

TEST(Intset, MatchesAStandardSet) {
    for (uint64_t seed = 0; seed < 40; ++seed) {
        Random random(seed);
        Heap heap;
        Intset set(heap);
        std::set<int64_t> model;
        for (uint64_t step = 0; step < 400; ++step) {
            const bool reuses = !model.empty() && random.below(3) == 0;
            const int64_t value =
                reuses ? pick(random, model)
                       : static_cast<int64_t>(random()) >> (63 - random.below(step / 6 + 1) % 64);
            const auto [index, found] = set.view().find(value);
            ASSERT_EQ(found, model.contains(value));
            ASSERT_EQ(index, std::distance(model.begin(), model.lower_bound(value)));
            if (found) {
                set.erase(index);
                model.erase(value);
            } else {
                set.insert(index, value);
                model.insert(value);
            }
            format::validate_intset(set.image());
            ASSERT_EQ(set.view().size(), model.size());
        }
        for (size_t i = 0; const int64_t value : model) ASSERT_EQ(set.view()[i++], value);
    }
}

TEST(Intset, ValidationRefusesEachKindOfLie) {
    for (const std::string& image :
         {"\2\0\0"s, "\3\0\0\0\1\0\0\0abc"s, "\2\0\0\0\xff\xff\xff\xff\1\0"s,
          "\2\0\0\0\2\0\0\0\2\0\1\0"s, "\2\0\0\0\2\0\0\0\1\0\1\0"s}) {
        EXPECT_THROW(format::validate_intset(image), format::Malformed);
    }
}

}  // namespace
}  // namespace larder::test
