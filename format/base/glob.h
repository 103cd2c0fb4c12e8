#pragma once

#include <cstdint>
#include <string>

#include "format/base/bytes.h"

namespace larder::format {

// Redis's patterns: * ? [abc] [^a-c] and \ to escape.
class Glob {
public:
    explicit Glob(Bytes pattern) : pattern_(pattern) {}

    Bytes pattern() const { return pattern_; }

    // Stars cost nothing extra, but a long pattern against long texts can still take the product
    // of their sizes. So it throws ErrorCode::limit once its work, over all calls, is far out of
    // proportion to the texts.
    bool matches(Bytes text);

private:
    std::string pattern_;
    std::int64_t steps_left_ = std::int64_t{1} << 26;
};

}  // namespace larder::format
