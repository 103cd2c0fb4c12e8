#include "engine/heap.h"

#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using engine::Heap;

TEST(Heap, BlocksOfEverySizeKeepTheirBytesAndAreAllGivenBack) {
    Random random(1);
    Heap heap;
    std::vector<std::span<char>> blocks;
    const auto free_one = [&] {
        std::swap(blocks[random.below(blocks.size())], blocks.back());
        const std::span<char> block = blocks.back();
        blocks.pop_back();
        ASSERT_EQ(std::string_view(block.data(), block.size()).find_first_not_of(block[0]),
                  std::string::npos);
        heap.free(block.data(), block.size());
    };
    for (int step = 0; step < 30'000; ++step) {
        if (step % 10'000 > 7000 && !blocks.empty()) {
            free_one();
            continue;
        }
        const size_t size = 1 + random.below(step % 500 == 0 ? 600'000 : 1U << random.below(15));
        auto* block = static_cast<char*>(heap.allocate(size));
        ASSERT_EQ(
            reinterpret_cast<uintptr_t>(block) % (size >= 64 && std::has_single_bit(size) ? 64 : 8),
            0U);
        std::memset(block, step, size);
        blocks.emplace_back(block, size);
    }
    EXPECT_GT(heap.used(), 10U << 20);
    while (!blocks.empty()) free_one();
    EXPECT_EQ(heap.used(), 0U);
}

TEST(Heap, AHugeValuesPagesAreEmptiedAFewAtATime) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitized heap has no pages";
    TestEngine larder;
    Argv words = {"SADD", "huge"};
    for (int i = 0; i < 100'000; ++i) words.push_back(std::to_string(i) + std::string(100, 'x'));
    larder.run(words);
    larder("DEL huge");
    engine::Keyspace& keyspace = larder.engine().keyspace_for_upkeep();
    ASSERT_GT(keyspace.heap().pages_in_use(), 150U);
    while (!keyspace.disposal().empty()) {
        const size_t before = keyspace.heap().pages_in_use();
        keyspace.disposal().step(32 << 10);
        ASSERT_LT(before - keyspace.heap().pages_in_use(), 60U);
    }
}

TEST(Heap, RoundsASizeUpByLittle) {
    for (size_t size = 1; size < 20'000; ++size) {
        const size_t usable = Heap::usable_size(size);
        ASSERT_TRUE(usable >= size && usable <= size + std::max<size_t>(7, size / 8)) << size;
        ASSERT_EQ(Heap::usable_size(usable), usable);
    }
}

}  // namespace
}  // namespace larder::test
