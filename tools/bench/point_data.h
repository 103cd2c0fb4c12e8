#pragma once

#include <fmt/core.h>

#include <algorithm>
#include <numeric>
#include <string>
#include <vector>

#include "format/base/random.h"

namespace larder::bench {

// Keys of 16 bytes with values of 100, laid out in the order of use so that fetching them is free.
class PointData {
public:
    static constexpr std::size_t kKeySize = 16;
    static constexpr std::size_t kValueSize = 100;

    // Each seed gives the same keys in another random order.
    PointData(std::size_t count, std::uint64_t seed) : numbers_(count) {
        std::iota(numbers_.begin(), numbers_.end(), 0);
        Random random(seed);
        for (std::size_t i = count; i > 1; --i)
            std::swap(numbers_[i - 1], numbers_[random.below(i)]);
        keys_.reserve(count * kKeySize);
        for (const std::uint32_t number : numbers_) keys_ += fmt::format("key:{:012}", number);
        for (Random same(0); text_.size() < kTextSize + kValueSize;)
            text_ += fmt::format("{:016x}", same());
    }

    std::size_t size() const { return numbers_.size(); }
    std::string_view key(std::size_t i) const { return {&keys_[i * kKeySize], kKeySize}; }
    std::string_view value(std::size_t i) const {
        return {&text_[numbers_[i] % kTextSize], kValueSize};
    }

private:
    static constexpr std::size_t kTextSize = 100'003;

    std::vector<std::uint32_t> numbers_;
    std::string keys_;
    std::string text_;
};

}  // namespace larder::bench
