#include "engine/keyspace/compactor.h"

#include <fmt/core.h>

#include "larder/testing.h"
#include "tests/support/command_generator.h"
#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using engine::Compactor;
using namespace std::chrono_literals;

TEST(Compactor, MovingEveryBlockBetweenCommandsChangesNoReplyAndNoData) {
    for (const EncodingLimits& limits : {EncodingLimits(), kSmallLimits}) {
        TestEngine moving(limits);
        TestEngine still(limits);
        Compactor compactor(moving.engine().mutable_keyspace(),
                            engine::Relocation::Scope::everything);
        CommandGenerator generator(7);
        Random random(1);
        for (int i = 0; i < 30'000; ++i) {
            const Argv words = generator.next_on_data();
            ASSERT_EQ(moving.run(words).to_string(), still.run(words).to_string()) << words[0];
            compactor.step(1 + random.below(i % 2 == 0 ? 8 : 400));
            if (i % 1000 != 0) continue;
            ASSERT_EQ(difference(moving.data(Detail::exact), still.data(Detail::exact)), "");
        }
    }
}

// Each adds element `i`, and removes it.
struct Shape {
    const char* name;
    const char* add;
    const char* remove;
    int count = 120'000;
    std::size_t value_size = 100;
};

constexpr auto kShapes = std::to_array<Shape>({
    {"Strings", "SET key:{0} {1}", "DEL key:{0}"},
    {"ExpiringStrings", "SET key:{0} {1} EX 1000", "DEL key:{0}"},
    {"LongStrings", "SET key:{0} {1}", "DEL key:{0}", 8000, 2000},
    {"SmallHashes", "HSET key:{0} a {0} b {0}", "DEL key:{0}"},
    {"SmallTables", "SADD key:{0} {1} a b", "DEL key:{0}", 40'000},
    {"SmallSkiplists", "ZADD key:{0} 1 {1}", "DEL key:{0}", 20'000},
    {"SmallLists", "RPUSH key:{0} {1}", "DEL key:{0}", 60'000},
    {"SmallStreams", "XADD key:{0} 1-1 field {1}", "DEL key:{0}", 30'000},
    {"SmallArrays", "ARSET key:{0} 5 {1}", "DEL key:{0}", 60'000},
    {"OneSet", "SADD key {0}{1}", "SREM key {0}{1}"},
    {"OneHash", "HSET key {0} {1}", "HDEL key {0}"},
    {"OneExpiringHash", "HSETEX key EX 1000 FIELDS 1 {0} {1}", "HDEL key {0}"},
    {"OneSortedSet", "ZADD key {0} {0}{1}", "ZREM key {0}{1}"},
    {"OneArray", "ARSET key {0} {1}", "ARDEL key {0}"},
});

class Compaction : public testing::TestWithParam<Shape> {
protected:
    void SetUp() override {
        if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitized heap has no pages";
    }

    void run(const char* pattern, int i) {
        const std::string value(GetParam().value_size, 'v');
        ASSERT_THAT(larder(fmt::format(fmt::runtime(pattern), i, value)), Not(StartsWith("-")));
    }

    TestEngine larder;
};

INSTANTIATE_TEST_SUITE_P(Shapes, Compaction, testing::ValuesIn(kShapes),
                         [](const auto& shape) { return shape.param.name; });

TEST_P(Compaction, FreesThePagesThatRandomDeletionsHaveLeftSparse) {
    engine::Keyspace& keyspace = larder.engine().mutable_keyspace();
    const engine::Heap& heap = keyspace.heap();
    Compactor compactor(keyspace);
    for (int i = 0; i < GetParam().count; ++i) run(GetParam().add, i);
    EXPECT_FALSE(compactor.has_work());
    Random random(1);
    for (int i = 0; i < GetParam().count; ++i) {
        if (random.below(10) != 0) run(GetParam().remove, i);
    }
    const auto held = [&] {
        return heap.pages_in_use() * engine::Page::kSize + heap.spare_bytes();
    };
    const std::size_t held_before = held();
    ASSERT_GT(held_before, 4 * heap.used());
    const DataSet data = larder.data(Detail::exact);

    for (int steps = 0; compactor.has_work(); ++steps) {
        ASSERT_LT(steps, 20'000);
        const std::size_t pages = heap.pages_in_use();
        compactor.step(256);
        ASSERT_LE(heap.pages_in_use(), pages + 2);
    }
    EXPECT_LT(held(), heap.used() * 5 / 4 + (3 << 19));
    EXPECT_EQ(difference(larder.data(Detail::exact), data), "");
}

TEST(Compactor, GivesUpOnBlocksThatCannotMove) {
    TestEngine larder;
    larder("XGROUP CREATE s g 0 MKSTREAM");
    for (int i = 0; i < 100'000; ++i) larder(fmt::format("XGROUP CREATECONSUMER s g {}", i));
    for (int i = 0; i < 100'000; ++i) {
        if (i % 20 != 0) larder(fmt::format("XGROUP DELCONSUMER s g {}", i));
    }
    Compactor compactor(larder.engine().mutable_keyspace());
    for (int steps = 0; compactor.has_work(); ++steps) {
        ASSERT_LT(steps, 1000);
        compactor.step(256);
    }
}

TEST(Compactor, AnIdleStoreGivesItsMemoryBackToTheSystem) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitized heap has no pages";
    for (const std::size_t size : {100, 20'000}) {
        const std::size_t count = 60'000'000 / size;
        const std::uint64_t others = harness::memory_of("self", "VmRSS");
        Database db = Database::open_in_memory();
        for (std::size_t i = 0; i < count; ++i) db.set(std::to_string(i), std::string(size, 'v'));
        for (std::size_t i = 0; i < count; ++i) {
            if (i % 10 != 0) db.del(std::to_string(i));
        }
        const std::uint64_t most = others + 2 * db.statistics().memory_bytes;
        wait_until([&] { return harness::memory_of("self", "VmRSS") < most; });
        EXPECT_EQ(db.get("10"), std::string(size, 'v'));
    }
}

}  // namespace
}  // namespace larder::test
