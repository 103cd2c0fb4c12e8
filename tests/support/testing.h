// What most test files start from.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cstring>
#include <functional>
#include <span>
#include <string>
#include <thread>
#include <vector>

#include "format/base/random.h"
#include "larder/error.h"
#include "tools/harness/temp_dir.h"

namespace larder::test {

using harness::Path;
using harness::read_file;
using harness::TempDir;
using harness::write_file;
using testing::AllOf;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::Not;
using testing::StartsWith;

template <typename Container>
const auto& pick(Random& random, const Container& choices) {
    return *std::next(std::begin(choices),
                      static_cast<ptrdiff_t>(random.below(std::size(choices))));
}

inline std::string random_bytes(Random& random, size_t size) {
    std::string bytes(size, '\0');
    for (char& byte : bytes) byte = static_cast<char>(random());
    return bytes;
}

// What `work` throws. Fails the test if it throws nothing.
template <typename Thrown = Error, typename Work>
Thrown thrown_by(const Work& work) {
    try {
        work();
    } catch (const Thrown& thrown) {
        return thrown;
    }
    throw std::logic_error("nothing was thrown");
}

// Throws if it is still false after a minute.
template <typename Condition>
void wait_until(Condition condition) {
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(1);
    while (!condition()) {
        if (std::chrono::steady_clock::now() > deadline)
            throw std::runtime_error("it never happened");
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
}

inline void on_threads(int count, const std::function<void(int)>& work) {
    std::vector<std::jthread> threads;
    threads.reserve(count);
    for (int i = 0; i < count; ++i) threads.emplace_back(work, i);
}

// A size that an environment variable can raise, for runs longer than CI has time for.
inline size_t size_from_env(const char* name, size_t usual) {
    const char* value = std::getenv(name);
    return value == nullptr ? usual : std::stoull(value);
}

}  // namespace larder::test
