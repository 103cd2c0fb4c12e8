#include "engine/types/geo_area.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace larder::engine {
namespace {

// The direction of the sum of their vectors from the centre of the Earth.
GeoPoint centroid_of(const std::vector<GeoPoint>& points) {
    double x = 0;
    double y = 0;
    double z = 0;
    for (const GeoPoint point : points) {
        const double from_axis = std::cos(point.latitude * kRadiansPerDegree);
        x += from_axis * std::cos(point.longitude * kRadiansPerDegree);
        y += from_axis * std::sin(point.longitude * kRadiansPerDegree);
        z += std::sin(point.latitude * kRadiansPerDegree);
    }
    return {std::atan2(y, x) / kRadiansPerDegree,
            std::atan2(z, std::sqrt(x * x + y * y)) / kRadiansPerDegree};
}

// The depth at which a cell is a little wider than the reach.
unsigned depth_for(double reach, double latitude) {
    constexpr double kHalfEquator = 20037726.37;
    if (reach == 0) return GeoCell::kFullDepth;
    int depth = -1;
    while (std::ldexp(reach, depth + 1) < kHalfEquator) ++depth;
    // Cells narrow toward the poles.
    depth -= (std::abs(latitude) > 66 ? 1 : 0) + (std::abs(latitude) > 80 ? 1 : 0);
    return static_cast<unsigned>(std::clamp<int>(depth, 1, GeoCell::kFullDepth));
}

}  // namespace

GeoArea::GeoArea(Shape shape, GeoPoint centre, double half_width, double half_height, double reach)
    : shape_(shape),
      centre_(centre),
      half_width_(half_width),
      half_height_(half_height),
      reach_(reach) {
    const double up = half_height / kEarthRadiusMetres / kRadiansPerDegree;
    const double poleward = centre.latitude + (centre.latitude < 0 ? -up : up);
    const double across = half_width / kEarthRadiusMetres / std::cos(poleward * kRadiansPerDegree) /
                          kRadiansPerDegree;
    bounds_ = {{centre.longitude - across, centre.latitude - up},
               {centre.longitude + across, centre.latitude + up}};
    if (shape == Shape::polygon) return;
    // A great circle cuts the corner of a parallel, by less than this margin over such spans.
    const auto with_margin = [](double degrees) { return degrees * 1.01 + 1e-9; };
    most_degrees_.latitude = with_margin(up);
    if (std::abs(poleward) < kMaxLatitude && across < 10)
        most_degrees_.longitude = with_margin(across);
}

GeoArea GeoArea::circle(GeoPoint centre, double radius) {
    return {Shape::circle, centre, radius, radius, radius};
}

GeoArea GeoArea::box(GeoPoint centre, double width, double height) {
    return {Shape::box, centre, width / 2, height / 2, std::hypot(width / 2, height / 2)};
}

GeoArea GeoArea::polygon(std::vector<GeoPoint> corners) {
    GeoArea area(Shape::polygon, centroid_of(corners), 0, 0, 0);
    const auto [west, east] = std::ranges::minmax(corners, {}, &GeoPoint::longitude);
    const auto [south, north] = std::ranges::minmax(corners, {}, &GeoPoint::latitude);
    area.bounds_ = {{west.longitude, south.latitude}, {east.longitude, north.latitude}};
    for (const double longitude : {west.longitude, east.longitude}) {
        for (const double latitude : {south.latitude, north.latitude})
            area.reach_ =
                std::max(area.reach_, metres_between(area.centre_, {longitude, latitude}));
    }
    area.corners_ = std::move(corners);
    return area;
}

GeoCell GeoArea::central_cell() const {
    const GeoCell cell = GeoCell::around(centre_, depth_for(reach_, centre_.latitude));
    const GeoPoint low = cell.neighbour(-1, -1).bounds().south_west;
    const GeoPoint high = cell.neighbour(1, 1).bounds().north_east;
    const bool falls_short = low.longitude > bounds_.south_west.longitude ||
                             low.latitude > bounds_.south_west.latitude ||
                             high.longitude < bounds_.north_east.longitude ||
                             high.latitude < bounds_.north_east.latitude;
    return falls_short && cell.depth > 1 ? GeoCell::around(centre_, cell.depth - 1) : cell;
}

std::vector<GeoCell> GeoArea::cells() const {
    constexpr auto kSteps = std::to_array<std::pair<int, int>>(
        {{0, 0}, {0, 1}, {0, -1}, {1, 0}, {-1, 0}, {1, 1}, {-1, 1}, {1, -1}, {-1, -1}});
    const GeoCell central = central_cell();
    const GeoBounds covered = central.bounds();
    const auto is_needless = [&](int step, double GeoPoint::*axis) {
        return central.depth > 1 &&
               ((step < 0 && covered.south_west.*axis < bounds_.south_west.*axis) ||
                (step > 0 && covered.north_east.*axis > bounds_.north_east.*axis));
    };
    std::vector<GeoCell> cells;
    cells.reserve(kSteps.size());
    for (const auto& [east, north] : kSteps) {
        if (is_needless(east, &GeoPoint::longitude) || is_needless(north, &GeoPoint::latitude))
            continue;
        const GeoCell cell = central.neighbour(east, north);
        if (std::ranges::count(cells, cell) == 0) cells.push_back(cell);
    }
    return cells;
}

// It is if a line from it to the east crosses an odd number of edges.
bool GeoArea::is_within_corners(GeoPoint point) const {
    bool is_within = false;
    GeoPoint to = corners_.back();
    for (const GeoPoint from : corners_) {
        if ((from.latitude > point.latitude) != (to.latitude > point.latitude)) {
            const double crossing = (to.longitude - from.longitude) *
                                        (point.latitude - from.latitude) /
                                        (to.latitude - from.latitude) +
                                    from.longitude;
            if (point.longitude < crossing) is_within = !is_within;
        }
        to = from;
    }
    return is_within;
}

std::optional<double> GeoArea::distance_if_inside(GeoPoint point) const {
    // Most of the places in the cells are outside, and this spares them the trigonometry.
    const double across = std::abs(point.longitude - centre_.longitude);
    if (std::abs(point.latitude - centre_.latitude) > most_degrees_.latitude ||
        std::min(across, 2 * kMaxLongitude - across) > most_degrees_.longitude) {
        return std::nullopt;
    }
    if (shape_ == Shape::polygon && !is_within_corners(point)) return std::nullopt;
    if (shape_ == Shape::box &&
        (metres_between_latitudes(point.latitude, centre_.latitude) > half_height_ ||
         metres_between(point, {centre_.longitude, point.latitude}) > half_width_)) {
        return std::nullopt;
    }
    const double distance = metres_between(centre_, point);
    return shape_ == Shape::circle && distance > reach_ ? std::nullopt : std::optional(distance);
}

}  // namespace larder::engine
