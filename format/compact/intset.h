// The intset layout, as in Redis:
//
//   u32 width (2, 4 or 8) | u32 count | count sorted, distinct, signed integers of that width
#pragma once

#include <cstdint>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::format {

inline constexpr Bytes kEmptyIntset{"\2\0\0\0\0\0\0\0", 8};

// Reads an intset that is known to be valid.
class IntsetView {
public:
    struct Position {
        std::size_t index;  // Where the value is, or where it belongs.
        bool found;
    };

    explicit IntsetView(Bytes image) : data_(image.data()) {}

    std::size_t width() const { return load<std::uint32_t>(data_); }
    std::size_t size() const { return load<std::uint32_t>(data_ + 4); }

    std::int64_t operator[](std::size_t index) const {
        switch (width()) {
            case 2: return load<std::int16_t>(elements() + index * 2);
            case 4: return load<std::int32_t>(elements() + index * 4);
            default: return load<std::int64_t>(elements() + index * 8);
        }
    }

    const char* elements() const { return data_ + kEmptyIntset.size(); }

    Position find(std::int64_t value) const;

    // The image's size once `value` has been inserted.
    std::size_t bytes_with(std::int64_t value) const;

private:
    const char* data_;
};

// Visits the integers that are in both, in order, until `visit` returns false. It reads all of
// both.
void merge_intersect(IntsetView a, IntsetView b, FunctionRef<bool(std::int64_t)> visit);

// Inserts an absent value where find() placed it. `image` must have room for bytes_with(value).
void intset_insert(char* image, std::size_t index, std::int64_t value);

// Leaves the image one element shorter, and as wide as it was.
void intset_erase(char* image, std::size_t index);

// Throws Malformed unless `image` is an intset.
void validate_intset(Bytes image);

}  // namespace larder::format
