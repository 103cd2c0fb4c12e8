#include "engine/encodings/geohash.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string_view>

namespace larder::engine {
namespace {

// The nth keeps groups of 2^n bits, with as many between them.
constexpr std::array<std::uint64_t, 6> kGroupMasks = {0x5555555555555555, 0x3333333333333333,
                                                      0x0F0F0F0F0F0F0F0F, 0x00FF00FF00FF00FF,
                                                      0x0000FFFF0000FFFF, 0x00000000FFFFFFFF};

std::uint64_t spread_bits(std::uint64_t bits) {
    for (std::size_t n = kGroupMasks.size() - 1; n-- > 0;)
        bits = (bits | bits << (1U << n)) & kGroupMasks[n];
    return bits;
}

std::uint32_t gather_even_bits(std::uint64_t bits) {
    bits &= kGroupMasks[0];
    for (std::size_t n = 1; n < kGroupMasks.size(); ++n)
        bits = (bits | bits >> (1U << (n - 1))) & kGroupMasks[n];
    return static_cast<std::uint32_t>(bits);
}

std::uint32_t strip_at(double degrees, double limit, unsigned depth) {
    const double fraction = (std::clamp(degrees, -limit, limit) + limit) / (2 * limit);
    return static_cast<std::uint32_t>(fraction * (1U << depth));
}

double start_of_strip(std::uint32_t strip, double limit, unsigned depth) {
    // Apart, so that no compiler fuses the two into one rounding.
    const volatile double distance = static_cast<double>(strip) / (1U << depth) * (2 * limit);
    return distance - limit;
}

}  // namespace

GeoCell GeoCell::around(GeoPoint point, unsigned depth, double max_latitude) {
    return {strip_at(point.longitude, kMaxLongitude, depth),
            strip_at(point.latitude, max_latitude, depth), depth};
}

GeoCell GeoCell::of_score(double score) {
    std::uint64_t bits = 0;
    if (score >= 0 && score < 0x1p64) bits = static_cast<std::uint64_t>(score);
    if (score < 0)
        bits = static_cast<std::uint64_t>(static_cast<std::int64_t>(std::max(score, -0x1p63)));
    return {gather_even_bits(bits >> 1), gather_even_bits(bits), kFullDepth};
}

std::uint64_t GeoCell::bits() const { return spread_bits(column) << 1 | spread_bits(row); }

GeoBounds GeoCell::bounds() const {
    const auto corner = [&](std::uint32_t step) {
        return GeoPoint{start_of_strip(column + step, kMaxLongitude, depth),
                        start_of_strip(row + step, kMaxLatitude, depth)};
    };
    return {corner(0), corner(1)};
}

GeoPoint GeoCell::centre() const {
    const auto [low, high] = bounds();
    return {std::clamp((low.longitude + high.longitude) / 2, -kMaxLongitude, kMaxLongitude),
            std::clamp((low.latitude + high.latitude) / 2, -kMaxLatitude, kMaxLatitude)};
}

GeoCell GeoCell::neighbour(int east, int north) const {
    const auto move = [&](std::uint32_t strip, int step) {
        return step == 0 ? strip : (strip + static_cast<std::uint32_t>(step)) % (1U << depth);
    };
    return {move(column, east), move(row, north), depth};
}

std::pair<double, double> GeoCell::scores() const {
    const unsigned shift = 2 * (kFullDepth - depth);
    return {static_cast<double>(bits() << shift), static_cast<double>((bits() + 1) << shift)};
}

double metres_between_latitudes(double a, double b) {
    return kEarthRadiusMetres * std::abs(b * kRadiansPerDegree - a * kRadiansPerDegree);
}

// By the haversine formula.
double metres_between(GeoPoint a, GeoPoint b) {
    const auto half_sine = [](double from, double to) {
        return std::sin((to * kRadiansPerDegree - from * kRadiansPerDegree) / 2);
    };
    const double across = half_sine(a.longitude, b.longitude);
    if (across == 0) return metres_between_latitudes(a.latitude, b.latitude);
    const double up = half_sine(a.latitude, b.latitude);
    const double narrowing =
        std::cos(a.latitude * kRadiansPerDegree) * std::cos(b.latitude * kRadiansPerDegree);
    return 2 * kEarthRadiusMetres *
           std::asin(std::sqrt(std::min(up * up + narrowing * across * across, 1.0)));
}

std::string geohash_text(GeoPoint point) {
    constexpr std::string_view kAlphabet = "0123456789bcdefghjkmnpqrstuvwxyz";
    const std::uint64_t bits = GeoCell::around(point, GeoCell::kFullDepth, 90).bits();
    std::string text;
    for (int shift = 47; shift > 0; shift -= 5)
        text += kAlphabet[(bits >> shift) % kAlphabet.size()];
    return text + '0';  // There are too few bits for the last.
}

}  // namespace larder::engine
