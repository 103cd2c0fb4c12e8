#include "scripting/libraries/pattern.h"

#include <bit>
#include <cctype>

#include "format/base/text.h"

namespace larder::scripting {
namespace {

// What follows a percent sign: the name of a class, or a character that stands for itself.
bool is_in_named_class(char name, unsigned char c) {
    int is_member = 0;
    switch (format::ascii_upper(name)) {
        case 'A': is_member = std::isalpha(c); break;
        case 'C': is_member = std::iscntrl(c); break;
        case 'D': is_member = std::isdigit(c); break;
        case 'L': is_member = std::islower(c); break;
        case 'P': is_member = std::ispunct(c); break;
        case 'S': is_member = std::isspace(c); break;
        case 'U': is_member = std::isupper(c); break;
        case 'W': is_member = std::isalnum(c); break;
        case 'X': is_member = std::isxdigit(c); break;
        case 'Z': is_member = c == 0 ? 1 : 0; break;
        default: return static_cast<unsigned char>(name) == c;
    }
    return (is_member != 0) == (name >= 'a');
}

// The set comes with its brackets.
bool is_in_set(Bytes set, unsigned char c) {
    const bool is_negated = set[1] == '^';
    const auto at = [set](std::size_t index) { return static_cast<unsigned char>(set[index]); };
    const std::size_t end = set.size() - 1;
    for (std::size_t i = is_negated ? 2 : 1; i < end;) {
        const bool is_range = set[i] != '%' && i + 2 < end && set[i + 1] == '-';
        const bool has_it = set[i] == '%' ? is_in_named_class(set[i + 1], c)
                                          : c >= at(i) && c <= at(is_range ? i + 2 : i);
        if (has_it) return !is_negated;
        i += is_range ? 3U : set[i] == '%' ? 2U : 1U;
    }
    return is_negated;
}

}  // namespace

std::optional<std::size_t> PatternMatcher::match_at(std::size_t start) {
    place_ = {.in_text = start_ = start};
    choices_.clear();
    budget_.spend(lua_);
    while (place_.in_pattern < pattern_.size()) {
        budget_.spend(lua_, 4);
        if (!step() && !backtrack()) return std::nullopt;
    }
    return place_.in_text;
}

bool PatternMatcher::step() {
    const Bytes rest = pattern_.substr(place_.in_pattern);
    if (rest[0] == '(' || rest[0] == ')') {
        ++place_.in_pattern;
        rest[0] == '(' ? open_capture() : close_capture();
        return true;
    }
    if (rest == "$") {
        ++place_.in_pattern;
        return place_.in_text == text_.size();
    }
    const char escaped = rest[0] == '%' && rest.size() > 1 ? rest[1] : '%';
    if (escaped != 'b' && escaped != 'f' && !format::is_digit(escaped)) return step_over_class();
    place_.in_pattern += 2;
    if (escaped == 'b') return step_over_balanced();
    return escaped == 'f' ? step_over_frontier() : step_over_reference(escaped);
}

bool PatternMatcher::step_over_class() {
    const Bytes repeated = take_class();
    const char count = place_.in_pattern < pattern_.size() ? pattern_[place_.in_pattern] : '\0';
    if (count != '?' && count != '*' && count != '+' && count != '-')
        return is_in_class(repeated, place_.in_text++);
    ++place_.in_pattern;
    const std::size_t least = place_.in_text + (count == '+' ? 1 : 0);
    const std::size_t most = count == '-' ? least : count == '?' ? least + 1 : text_.size();
    while (place_.in_text < most && is_in_class(repeated, place_.in_text)) ++place_.in_text;
    if (count == '-' || place_.in_text > least) add_choice({place_, count == '-', least, repeated});
    return place_.in_text >= least;
}

bool PatternMatcher::step_over_balanced() {
    const Bytes ends = pattern_.substr(place_.in_pattern, 2);
    if (ends.size() < 2) fail(lua_, "unbalanced pattern");
    place_.in_pattern += 2;
    std::size_t& at = place_.in_text;
    if (at == text_.size() || text_[at] != ends[0]) return false;
    ++at;
    for (std::size_t depth = 1; at < text_.size(); budget_.spend(lua_)) {
        const char c = text_[at++];
        if (c == ends[1] && --depth == 0) return true;
        if (c != ends[1] && c == ends[0]) ++depth;
    }
    return false;
}

// Beyond either end of the text there is a zero byte.
bool PatternMatcher::step_over_frontier() {
    if (!pattern_.substr(place_.in_pattern).starts_with('['))
        fail(lua_, "missing '[' after '%f' in pattern");
    const Bytes set = take_class();
    const auto has = [&](std::size_t at) {
        return is_in_set(set, at < text_.size() ? static_cast<unsigned char>(text_[at]) : 0);
    };
    return !has(place_.in_text - 1) && has(place_.in_text);
}

bool PatternMatcher::step_over_reference(char digit) {
    const auto index = static_cast<std::uint32_t>(digit - '1');
    if (index >= place_.capture_count || (place_.open_captures >> index & 1) != 0)
        fail(lua_, "invalid capture index");
    const auto& [start, end] = captures_[index];
    if (!end) return false;
    const Bytes captured = text_.substr(start, *end - start);
    budget_.spend(lua_, captured.size() / 8);
    const bool matches = text_.substr(place_.in_text).starts_with(captured);
    place_.in_text += captured.size();
    return matches;
}

void PatternMatcher::open_capture() {
    if (place_.capture_count == kMostCaptures) fail(lua_, "too many captures");
    captures_[place_.capture_count] = {place_.in_text, std::nullopt};
    if (pattern_.substr(place_.in_pattern).starts_with(')')) {
        ++place_.in_pattern;
    } else {
        place_.open_captures |= 1U << place_.capture_count;
    }
    ++place_.capture_count;
}

void PatternMatcher::close_capture() {
    if (place_.open_captures == 0) fail(lua_, "invalid pattern capture");
    const auto innermost = static_cast<std::size_t>(31 - std::countl_zero(place_.open_captures));
    captures_[innermost].end = place_.in_text;
    place_.open_captures ^= 1U << innermost;
}

// One character, a percent sign with its letter, or a set.
Bytes PatternMatcher::take_class() {
    const Bytes rest = pattern_.substr(place_.in_pattern);
    std::size_t size = rest[0] == '%' ? 2 : 1;
    if (size > rest.size()) fail(lua_, "malformed pattern (ends with '%')");
    if (rest[0] == '[') {
        // The first member may be a closing bracket.
        const std::size_t first = rest.starts_with("[^") ? 2 : 1;
        for (size = first; size < rest.size() && (size == first || rest[size] != ']');)
            size += rest[size] == '%' ? 2U : 1U;
        if (size++ >= rest.size()) fail(lua_, "malformed pattern (missing ']')");
        budget_.spend(lua_, size);
    }
    place_.in_pattern += size;
    return rest.substr(0, size);
}

bool PatternMatcher::is_in_class(Bytes character_class, std::size_t in_text) const {
    if (in_text >= text_.size()) return false;
    budget_.spend(lua_, character_class.size());
    const auto c = static_cast<unsigned char>(text_[in_text]);
    if (character_class[0] == '[') return is_in_set(character_class, c);
    if (character_class[0] == '%') return is_in_named_class(character_class[1], c);
    return character_class[0] == '.' || character_class[0] == text_[in_text];
}

void PatternMatcher::add_choice(const Choice& choice) {
    constexpr std::size_t kMostChoices = 10'000;
    if (choices_.size() == kMostChoices) fail(lua_, "pattern too complex");
    choices_.push_back(choice);
}

// Goes on from the latest choice that has another way left. Returns false if none has.
bool PatternMatcher::backtrack() {
    for (; !choices_.empty(); choices_.pop_back()) {
        Choice& choice = choices_.back();
        std::size_t& at = choice.after.in_text;
        if (choice.is_lazy ? !is_in_class(choice.repeated, at) : at == choice.least_in_text)
            continue;
        choice.is_lazy ? ++at : --at;
        place_ = choice.after;
        return true;
    }
    return false;
}

void PatternMatcher::push_capture(std::size_t index) const {
    if (index == 0 && place_.capture_count == 0)
        return push(lua_, text_.substr(start_, place_.in_text - start_));
    if (index >= place_.capture_count) fail(lua_, "invalid capture index");
    if ((place_.open_captures >> index & 1) != 0) fail(lua_, "unfinished capture");
    const auto& [start, end] = captures_[index];
    end ? push(lua_, text_.substr(start, *end - start))
        : lua_pushnumber(lua_, static_cast<double>(start + 1));
}

int PatternMatcher::push_captures() const {
    const int count = std::max(capture_count(), 1);
    luaL_checkstack(lua_, count, "too many captures");
    for (int i = 0; i < count; ++i) push_capture(static_cast<std::size_t>(i));
    return count;
}

}  // namespace larder::scripting
