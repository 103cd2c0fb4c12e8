#pragma once

#include <memory>
#include <string>

#include "format/base/glob.h"

namespace re2 {
class RE2;
}

namespace larder::engine {

// One of ARGREP's tests on a string's bytes.
class TextMatcher {
public:
    enum class Kind : std::uint8_t { whole, part, glob, regex };

    // Throws for a regular expression that is not one.
    TextMatcher(Kind kind, Bytes pattern, bool ignores_case);

    bool matches(Bytes text);

private:
    Kind kind_;
    bool ignores_case_;
    format::Glob pattern_;  // In lower case, if case is ignored.
    std::shared_ptr<const re2::RE2> regex_;
};

}  // namespace larder::engine
