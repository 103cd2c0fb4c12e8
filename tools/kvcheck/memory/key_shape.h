#pragma once

#include <algorithm>
#include <cstdint>

#include "format/base/number.h"
#include "format/keys/key_stream.h"

namespace larder::tools {

// What decides a key's encoding, in any server.
struct KeyShape {
    format::Type type = format::Type::string;
    format::Encoding encoding = format::Encoding::raw;  // In its source.
    std::uint64_t count = 0;
    std::uint64_t longest = 0;
    std::uint64_t expiring_fields = 0;
    bool has_only_integers = true;
    std::uint64_t integer_width = 2;

    // Each piece, and then each of its elements.
    void add(const format::Piece& piece) {
        if (piece.is_first()) *this = {piece.type, piece.encoding};
        count += piece.count;
    }

    void add(const format::Element& element) {
        longest = std::max({longest, element.member.size(), element.value.size()});
        expiring_fields += element.expires_at_ms == format::Element::kNever ? 0 : 1;
        if (type != format::Type::set || !has_only_integers) return;
        const std::optional<std::int64_t> integer = format::parse_integer(element.member);
        has_only_integers = integer.has_value();
        while (integer && integer_width < 8 &&
               (*integer < 0 ? ~*integer : *integer) >> (8 * integer_width - 1) != 0)
            integer_width *= 2;
    }

    std::uint64_t intset_size() const {
        constexpr std::uint64_t kEmptyIntsetSize = 8;
        return kEmptyIntsetSize + count * integer_width;
    }
};

}  // namespace larder::tools
