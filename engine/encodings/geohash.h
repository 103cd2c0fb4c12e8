// A place on the Earth is kept as a sorted set's score: 26 bits each of its longitude and latitude,
// interleaved. The arithmetic is in Redis's order, so that each result is the same to the last bit.
#pragma once

#include <cstdint>
#include <numbers>
#include <string>

namespace larder::engine {

inline constexpr double kMaxLongitude = 180;
// Where the Web Mercator projection ends.
inline constexpr double kMaxLatitude = 85.05112878;
inline constexpr double kEarthRadiusMetres = 6372797.560856;
inline constexpr double kRadiansPerDegree = std::numbers::pi / 180;

// In degrees.
struct GeoPoint {
    double longitude = 0;
    double latitude = 0;
};

struct GeoBounds {
    GeoPoint south_west;
    GeoPoint north_east;
};

// One square of the map, when that has been halved `depth` times each way.
struct GeoCell {
    static constexpr unsigned kFullDepth = 26;

    std::uint32_t column;
    std::uint32_t row;
    unsigned depth;

    bool operator==(const GeoCell&) const = default;

    static GeoCell around(GeoPoint point, unsigned depth = kFullDepth,
                          double max_latitude = kMaxLatitude);
    // A score that is no place gives some cell all the same.
    static GeoCell of_score(double score);

    std::uint64_t bits() const;
    GeoBounds bounds() const;
    GeoPoint centre() const;
    // Each step is -1, 0 or 1. The map wraps around.
    GeoCell neighbour(int east, int north) const;
    // The scores of the places within it are from the first, up to but not with the second.
    std::pair<double, double> scores() const;
};

// Along a great circle.
double metres_between(GeoPoint a, GeoPoint b);
double metres_between_latitudes(double a, double b);

// The usual eleven letters and digits.
std::string geohash_text(GeoPoint point);

}  // namespace larder::engine
