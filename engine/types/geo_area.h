#pragma once

#include <optional>
#include <vector>

#include "engine/encodings/geohash.h"

namespace larder::engine {

// A circle, a box or a polygon on the Earth, in which to look for places.
class GeoArea {
public:
    // Lengths are in metres.
    static GeoArea circle(GeoPoint centre, double radius);
    static GeoArea box(GeoPoint centre, double width, double height);
    // Its edges are straight on a map of longitude and latitude.
    static GeoArea polygon(std::vector<GeoPoint> corners);

    // Up to nine cells that cover it. Unsorted results come in their order, so that is Redis's.
    std::vector<GeoCell> cells() const;
    // How many metres a point is from the centre, or nothing if it is outside.
    std::optional<double> distance_if_inside(GeoPoint point) const;

private:
    enum class Shape : std::uint8_t { circle, box, polygon };

    GeoArea(Shape shape, GeoPoint centre, double half_width, double half_height, double reach);

    GeoCell central_cell() const;
    bool is_within_corners(GeoPoint point) const;

    Shape shape_;
    GeoPoint centre_;
    double half_width_;
    double half_height_;
    double reach_;  // To its farthest point.
    GeoBounds bounds_;
    // No point that is more degrees than these from the centre is inside.
    GeoPoint most_degrees_ = {2 * kMaxLongitude, 2 * kMaxLongitude};
    std::vector<GeoPoint> corners_;
};

}  // namespace larder::engine
