#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <vector>

#include "scripting/lua/budget.h"

namespace larder::scripting {

// Matches one of Lua 5.1's patterns against a text. Lua's own matcher can neither be stopped nor
// kept from overflowing the stack. A fault in the pattern raises an error once it is reached.
class PatternMatcher {
public:
    // The pattern ends at a zero byte, and a leading ^ is the caller's business.
    PatternMatcher(lua_State* lua, Bytes pattern, Bytes text)
        : lua_(lua), budget_(Budget::of(lua)), pattern_(before_zero(pattern)), text_(text) {}

    // Where a match that starts just there ends.
    std::optional<std::size_t> match_at(std::size_t start);

    // These are about the last match. Pushing captures pushes it whole if there are none.
    int capture_count() const { return static_cast<int>(place_.capture_count); }
    void push_capture(std::size_t index) const;
    int push_captures() const;

private:
    static constexpr std::size_t kMostCaptures = 32;

    struct Place {
        std::size_t in_pattern = 0;
        std::size_t in_text = 0;
        std::uint32_t capture_count = 0;
        std::uint32_t open_captures = 0;  // A bit for each.
    };

    // A repetition that could take less, or if it is lazy, more.
    struct Choice {
        Place after;
        bool is_lazy;
        std::size_t least_in_text;
        Bytes repeated;
    };

    struct Capture {
        std::size_t start;
        std::optional<std::size_t> end;  // Nothing for a position.
    };

    // These take the next item of the pattern, and return whether it matches.
    bool step();
    bool step_over_class();
    bool step_over_balanced();
    bool step_over_frontier();
    bool step_over_reference(char digit);
    void open_capture();
    void close_capture();

    Bytes take_class();
    bool is_in_class(Bytes character_class, std::size_t in_text) const;
    void add_choice(const Choice& choice);
    bool backtrack();

    lua_State* lua_;
    Budget& budget_;
    Bytes pattern_;
    Bytes text_;
    std::size_t start_ = 0;
    Place place_;
    std::array<Capture, kMostCaptures> captures_;
    std::vector<Choice> choices_;
};

}  // namespace larder::scripting
