// Whether what several clients saw, at once, is what one store could have shown them in some order.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

namespace larder::test {

// A call on two integers and a queue. It is plain data, so that processes can share a history.
struct Operation {
    enum class Kind : uint8_t {
        get,
        set,
        increment,
        remove,
        get_both,
        set_both,
        carry_over,       // Reads one integer, and sets the other to one more.
        compare_and_set,  // Its result is 1 if it found `expected`. It may fail for no reason.
        roll_back,        // Sets both, and then changes its mind.
        push,
        pop,
        blocking_pop,
        count_keys,
        flush,
    };
    enum class Outcome : uint8_t { done, refused, unknown };
    static constexpr int64_t kNil = -1;

    Kind kind;
    int key = 0;  // Which of the integers.
    int64_t value = 0;
    int64_t expected = 0;

    Outcome outcome = Outcome::done;
    std::array<int64_t, 2> result{};
    // By a clock that all clients share. An unknown outcome may come about at any later time.
    int64_t start_ns = 0;
    int64_t end_ns = 0;
};

// One client's operations, in order.
using ClientHistory = std::span<const Operation>;

// Empty if there is such an order, starting from an empty store. Otherwise it shows the operations
// that the search could not get past.
std::string find_violation(const std::vector<ClientHistory>& clients);

// How many operations began while one of another client was under way.
size_t count_overlaps(const std::vector<ClientHistory>& clients);

}  // namespace larder::test
