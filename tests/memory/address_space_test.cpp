// The heap maps its memory itself, so here it is the system that refuses.
#include <sys/resource.h>

#include <set>

#include "engine/types/set.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using engine::Heap;
using Node = engine::Set::Member;

// While it lives, the process can map nothing more.
class FullAddressSpace {
public:
    FullAddressSpace() {
        ::getrlimit(RLIMIT_AS, &usual_);
        const rlimit none = {0, usual_.rlim_max};
        ::setrlimit(RLIMIT_AS, &none);
    }
    ~FullAddressSpace() { ::setrlimit(RLIMIT_AS, &usual_); }
    FullAddressSpace(const FullAddressSpace&) = delete;
    FullAddressSpace& operator=(const FullAddressSpace&) = delete;

private:
    rlimit usual_{};
};

// Takes `step` while it returns true. Returns whether memory ran out first.
template <typename Step>
bool runs_out(Step step) {
    const FullAddressSpace full;
    try {
        while (step()) {
        }
    } catch (const std::bad_alloc&) {
        return true;
    }
    return false;
}

class AddressSpace : public testing::Test {
protected:
    void SetUp() override {
        if (LARDER_IS_SANITIZED) GTEST_SKIP() << "a sanitizer cannot run without mapping memory";
    }

    bool take_a_bucket() { return heap.allocate(64) != nullptr && heap.used() < 64 << 20; }

    Heap heap;
};

TEST_F(AddressSpace, AResizeThatRunsOutLeavesEachNodeInOneTable) {
    engine::Dict<Node> dict(heap, 7);
    while (dict.size() < 40'000 || !dict.is_resizing()) {
        const std::string key = std::to_string(dict.size());
        dict.insert(Node::make(heap, key), dict.hash(key));
    }
    // Each step frees buckets too, which are taken before the next can use them.
    do {
        ASSERT_TRUE(dict.is_resizing());
        ASSERT_TRUE(runs_out([&] { return take_a_bucket(); }));
    } while (!runs_out([&] { return dict.step(), false; }));

    while (dict.is_resizing()) dict.step();
    std::set<Bytes> keys;
    engine::Dict<Node>::Iterator nodes(dict);
    while (const Node* node = nodes.next()) ASSERT_TRUE(keys.insert(node->key()).second);
    EXPECT_EQ(keys.size(), dict.size());
}

TEST_F(AddressSpace, AHeapThatCouldNotLookAheadGrowsOnceThereIsRoom) {
    const auto grow_to = [&](size_t bytes) {
        while (heap.used() < bytes) take_a_bucket();
    };
    const auto let_it_look_ahead = [] {
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
    };
    grow_to(25 << 20);
    let_it_look_ahead();
    // This takes the segment that was made ahead, and fails to make the next.
    runs_out([&] { return grow_to(27 << 20), let_it_look_ahead(), false; });
    EXPECT_NO_THROW(grow_to(32 << 20));
}

}  // namespace
}  // namespace larder::test
