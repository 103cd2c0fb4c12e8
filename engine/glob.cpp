#include "engine/glob.h"

#include <algorithm>

namespace larder::engine {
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

// Takes one token, other than a star, from the pattern and says whether it matches `c`.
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

bool glob_matches(Bytes pattern, Bytes text) {
    // Only the latest star ever needs to take more text, so there is one place to go back to.
    bool has_star = false;
    Bytes pattern_after_star;
    Bytes text_after_star;
    while (!text.empty()) {
        if (pattern.starts_with('*')) {
            pattern.remove_prefix(1);
            if (pattern.empty()) return true;
            has_star = true;
            pattern_after_star = pattern;
            text_after_star = text;
        } else if (!pattern.empty() && take_token(pattern, text[0])) {
            text.remove_prefix(1);
        } else if (has_star) {
            text_after_star.remove_prefix(1);
            pattern = pattern_after_star;
            text = text_after_star;
        } else {
            return false;
        }
    }
    return pattern.find_first_not_of('*') == Bytes::npos;
}

}  // namespace larder::engine
