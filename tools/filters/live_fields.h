#pragma once

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "format/keys/key_stream.h"

namespace larder::tools {

// Passes on a hash without the fields that have expired, and nothing if that leaves none.
class LiveFields {
public:
    // Call it with each of a hash's pieces in turn.
    void pass_on(format::Piece piece, std::int64_t now_ms, format::KeySink& next) {
        if (piece.is_first()) position_ = 0;
        std::vector<format::Element> live;
        const std::optional<Held> earlier = std::exchange(held_, std::nullopt);
        if (earlier) live.push_back({earlier->field, earlier->value, 0, earlier->expires_at_ms});
        std::ranges::copy_if(piece.elements, std::back_inserter(live),
                             [&](const format::Element& field) {
                                 return field.expires_at_ms == format::Element::kNever ||
                                        field.expires_at_ms >= now_ms;
                             });
        if (!piece.is_last && !live.empty()) {
            held_ = {std::string(live.back().member), std::string(live.back().value),
                     live.back().expires_at_ms};
            live.pop_back();
        }
        if (live.empty()) return;
        piece.elements = live;
        piece.count = live.size();
        piece.position = std::exchange(position_, position_ + live.size());
        next.accept({&piece, 1});
    }

private:
    // A piece cannot be empty, so one field waits in case it proves to be the last.
    struct Held {
        std::string field;
        std::string value;
        std::int64_t expires_at_ms;
    };

    std::optional<Held> held_;
    std::uint64_t position_ = 0;
};

}  // namespace larder::tools
