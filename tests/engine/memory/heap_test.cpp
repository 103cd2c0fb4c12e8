#include "engine/memory/heap.h"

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
        const size_t alignment = size >= 64 && std::has_single_bit(size) ? 64
                                 : size % 8 == 0                         ? 8
                                                                         : 4;
        ASSERT_EQ(reinterpret_cast<uintptr_t>(block) % alignment, 0U);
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
    engine::Keyspace& keyspace = larder.engine().mutable_keyspace();
    ASSERT_GT(keyspace.heap().pages_in_use(), 150U);
    while (!keyspace.lazy_free().empty()) {
        const size_t before = keyspace.heap().pages_in_use();
        keyspace.lazy_free().step(32 << 10);
        ASSERT_LT(before - keyspace.heap().pages_in_use(), 60U);
    }
}

size_t mapping_count() { return std::ranges::count(harness::read_file("/proc/self/maps"), '\n'); }

// The blocks are not touched, so this takes addresses but no memory.
TEST(Heap, AHundredGibibytesTakeFewMappingsHoweverTheyAreFreed) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer has mappings of its own";
    for (const size_t size : {300 << 10, 2 << 20, 3 << 20}) {
        const size_t before = mapping_count();
        Heap heap;
        std::vector<void*> blocks;
        try {
            while (heap.used() < size_t{100} << 30) blocks.push_back(heap.allocate(size));
        } catch (const std::bad_alloc&) {
            GTEST_SKIP() << "this machine does not overcommit memory";
        }
        for (size_t i = 0; i < blocks.size(); i += 2) heap.free(blocks[i], size);
        EXPECT_LT(mapping_count(), before + 200) << size;
        for (size_t i = 1; i < blocks.size(); i += 2) heap.free(blocks[i], size);
        EXPECT_LT(mapping_count(), before + 10) << size;
    }
}

TEST(Heap, SmallBlocksShareMappingsToo) {
    if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitized heap has no pages";
    const size_t before = mapping_count();
    Heap heap;
    while (heap.used() < 400 << 20) heap.allocate(8000);
    EXPECT_LT(mapping_count(), before + 60) << "for 200 segments";
}

TEST(Arena, BlocksNeverOverlapAndComeZeroed) {
    constexpr size_t kUnit = 64 << 10;
    Random random(1);
    engine::Arena arena(engine::Arena::Kind::usual_pages);
    std::map<char*, size_t> blocks;
    for (int step = 0; step < 20'000; ++step) {
        if (random.below(100) < (step % 5000 < 2500 ? 30U : 75U) && !blocks.empty()) {
            char* block = pick(random, blocks).first;
            ASSERT_EQ(block[0] + block[blocks[block] - 1], 2);
            arena.free(block);
            blocks.erase(block);
            continue;
        }
        const size_t size = kUnit * (1 + random.below(9));
        auto* block = static_cast<char*>(arena.allocate(size));
        const auto next = blocks.lower_bound(block);
        ASSERT_TRUE(next == blocks.end() || block + size <= next->first);
        ASSERT_TRUE(next == blocks.begin() ||
                    std::prev(next)->first + std::prev(next)->second <= block);
        ASSERT_EQ(std::exchange(block[0], 1) + std::exchange(block[size - 1], 1), 0);
        blocks[block] = size;
    }
}

TEST(Arena, ReleasingFreeMemoryLeavesTheBlocksAroundItAlone) {
    Random random(1);
    engine::Arena arena(engine::Arena::Kind::parts_of_pages);
    std::map<char*, size_t> blocks;
    for (int step = 0; step < 20'000; ++step) {
        if (random.below(3) == 0) arena.release_some();
        if (random.below(100) < (step % 2000 < 1000 ? 30U : 75U) && !blocks.empty()) {
            const auto [block, size] = pick(random, blocks);
            ASSERT_EQ(Bytes(block, size).find_first_not_of('x'), Bytes::npos);
            arena.free(block);
            blocks.erase(block);
            ASSERT_GE(arena.unreleased_bytes(), size);
        } else {
            const size_t size = 64 * (1 + random.below(400));
            blocks[static_cast<char*>(std::memset(arena.allocate(size), 'x', size))] = size;
        }
    }
    for (int step = 0; step < 5000; ++step) arena.release_some();
    EXPECT_EQ(arena.unreleased_bytes(), 0U);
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
