#include "format/compact/intset.h"

#include <algorithm>
#include <utility>

namespace larder::format {
namespace {

constexpr std::size_t kHeaderSize = kEmptyIntset.size();

std::size_t width_of(std::int64_t value) {
    if (std::in_range<std::int16_t>(value)) return 2;
    return std::in_range<std::int32_t>(value) ? 4 : 8;
}

void store_element(char* image, std::size_t width, std::size_t index, std::int64_t value) {
    std::memcpy(image + kHeaderSize + index * width, &value, width);
}

void store_header(char* image, std::size_t width, std::size_t size) {
    store(image, static_cast<std::uint32_t>(width));
    store(image + 4, static_cast<std::uint32_t>(size));
}

// Halves the range without a branch on the data, which a processor could not predict.
template <typename T>
IntsetView::Position search(const char* elements, std::size_t size, std::int64_t value) {
    if (size == 0) return {0, false};
    const auto at = [elements](std::size_t index) { return load<T>(elements + index * sizeof(T)); };
    std::size_t first = 0;
    for (std::size_t left = size; left > 1; left -= left / 2) {
        first += at(first + left / 2) <= value ? left / 2 : 0;
    }
    return {first + (at(first) < value ? 1 : 0), at(first) == value};
}

// Calls `use` with a zero of the type of the set's elements.
template <typename Use>
auto with_element_type(IntsetView set, Use use) {
    switch (set.width()) {
        case 2: return use(std::int16_t{});
        case 4: return use(std::int32_t{});
        default: return use(std::int64_t{});
    }
}

template <typename A, typename B>
void merge_intersect_as(IntsetView a, IntsetView b, FunctionRef<bool(std::int64_t)> visit) {
    const char* const a_end = a.elements() + a.size() * sizeof(A);
    const char* const b_end = b.elements() + b.size() * sizeof(B);
    for (const char *in_a = a.elements(), *in_b = b.elements(); in_a != a_end && in_b != b_end;) {
        const std::int64_t from_a = load<A>(in_a);
        const std::int64_t from_b = load<B>(in_b);
        if (from_a == from_b && !visit(from_a)) return;
        in_a += from_a <= from_b ? sizeof(A) : 0;
        in_b += from_b <= from_a ? sizeof(B) : 0;
    }
}

}  // namespace

void merge_intersect(IntsetView a, IntsetView b, FunctionRef<bool(std::int64_t)> visit) {
    with_element_type(a, [&]<typename A>(A) {
        with_element_type(b, [&]<typename B>(B) { merge_intersect_as<A, B>(a, b, visit); });
    });
}

IntsetView::Position IntsetView::find(std::int64_t value) const {
    return with_element_type(*this,
                             [&]<typename T>(T) { return search<T>(elements(), size(), value); });
}

std::size_t IntsetView::bytes_with(std::int64_t value) const {
    return kHeaderSize + (size() + 1) * std::max(width(), width_of(value));
}

void intset_insert(char* image, std::size_t index, std::int64_t value) {
    const IntsetView old({image, kHeaderSize});
    const std::size_t size = old.size();
    const std::size_t width = std::max(old.width(), width_of(value));
    if (width == old.width()) {
        char* gap = image + kHeaderSize + index * width;
        std::memmove(gap + width, gap, (size - index) * width);
    } else {
        // From the back, so that no element is overwritten before it is read.
        for (std::size_t i = size; i-- > 0;) {
            store_element(image, width, i >= index ? i + 1 : i, old[i]);
        }
    }
    store_element(image, width, index, value);
    store_header(image, width, size + 1);
}

void intset_erase(char* image, std::size_t index) {
    const IntsetView old({image, kHeaderSize});
    const std::size_t width = old.width();
    char* gap = image + kHeaderSize + index * width;
    std::memmove(gap, gap + width, (old.size() - index - 1) * width);
    store_header(image, width, old.size() - 1);
}

void validate_intset(Bytes image) {
    if (image.size() < kHeaderSize) throw Malformed("the intset is shorter than its header");
    const IntsetView set(image);
    if (set.width() != 2 && set.width() != 4 && set.width() != 8) {
        throw Malformed("the intset's width is not 2, 4 or 8");
    }
    if (image.size() != kHeaderSize + set.size() * set.width()) {
        throw Malformed("the intset's count does not match its size");
    }
    for (std::size_t i = 1; i < set.size(); ++i) {
        if (set[i - 1] >= set[i]) throw Malformed("the intset is not in rising order");
    }
}

}  // namespace larder::format
