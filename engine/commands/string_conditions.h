#pragma once

#include <optional>

#include "format/base/bytes.h"

namespace larder::engine {

// IFEQ, IFNE, IFDEQ or IFDNE, with the value or the digest that follows it.
struct StringCondition {
    bool wants_equal;
    bool is_on_digest;
    Bytes operand;

    // Nothing if the option is none of the four.
    static std::optional<StringCondition> parse(Bytes option, Bytes operand);

    bool is_same_kind_as(const StringCondition& other) const {
        return wants_equal == other.wants_equal && is_on_digest == other.is_on_digest;
    }
    // A missing string is equal to nothing. Throws if the digest is not one.
    bool holds_for(std::optional<Bytes> string) const;
};

}  // namespace larder::engine
