#include "format/base/glob.h"

#include <algorithm>

#include "larder/error.h"

namespace larder::format {
namespace {

// `pattern` follows a '['. A class that is never closed runs to the end of the pattern.
bool take_class(Bytes& pattern, char c) {
    const bool is_negated = pattern.starts_with('^');
    if (is_negated) pattern.remove_prefix(1);
    bool is_listed = false;
    while (!pattern.empty() && pattern[0] != ']') {
        std::size_t size = 1;
        if (pattern[0] == '\\' && pattern.size() >= 2) {
            size = 2;
            is_listed |= pattern[1] == c;
        } else if (pattern.size() >= 3 && pattern[1] == '-') {
            size = 3;
            const auto [low, high] = std::minmax(pattern[0], pattern[2]);
            is_listed |= low <= c && c <= high;
        } else {
            is_listed |= pattern[0] == c;
        }
        pattern.remove_prefix(size);
    }
    if (!pattern.empty()) pattern.remove_prefix(1);
    return is_listed != is_negated;
}

// Takes one token from the pattern and says whether it matches `c`.
bool take_token(Bytes& pattern, char c) {
    char token = pattern[0];
    pattern.remove_prefix(1);
    if (token == '?') return true;
    if (token == '[') return take_class(pattern, c);
    if (token == '\\' && !pattern.empty()) {
        token = pattern[0];
        pattern.remove_prefix(1);
    }
    return token == c;
}

}  // namespace

bool Glob::matches(Bytes text) {
    constexpr std::int64_t kStepsPerByte = 64;
    steps_left_ += kStepsPerByte * (std::ssize(text) + 4);
    const auto spend = [this](std::size_t steps) {
        steps_left_ -= static_cast<std::int64_t>(steps);
        if (steps_left_ < 0)
            throw Error(ErrorCode::limit, "ERR the pattern takes too long to match");
    };
    Bytes pattern = pattern_;
    // Only the latest star ever needs to take more text, so there is one place to go back to.
    bool has_star = false;
    Bytes pattern_after_star;
    Bytes text_after_star;
    for (;;) {
        const std::size_t size_before = pattern.size();
        const bool is_star = pattern.starts_with('*');
        if (!is_star && text.empty()) return pattern.empty();
        const bool advances = !pattern.empty() && take_token(pattern, is_star ? '*' : text[0]);
        spend(1 + size_before - pattern.size());
        if (is_star) {
            if (pattern.empty()) return true;
            has_star = true;
            pattern_after_star = pattern;
            text_after_star = text;
        } else if (advances) {
            text.remove_prefix(1);
        } else if (has_star) {
            text_after_star.remove_prefix(1);
            pattern = pattern_after_star;
            text = text_after_star;
        } else {
            return false;
        }
    }
}

}  // namespace larder::format
