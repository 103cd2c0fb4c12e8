#pragma once

#include "engine/commands/arguments.h"
#include "engine/commands/geo.h"
#include "engine/types/geo_area.h"

namespace larder::engine {

// The arguments of GEOSEARCH, or of the older commands that it stands in for.
class GeoQuery {
public:
    enum class Form : std::uint8_t { search, radius, radius_by_member };
    enum class Order : std::uint8_t { none, nearest_first, farthest_first };

    // It looks up the source too, since a member may be the centre.
    GeoQuery(const Call& call, Form form, bool may_store);

    // The set must not be null.
    GeoArea area() const;

    const SortedSet* set = nullptr;
    double unit = 1;  // In metres.
    Order order = Order::none;
    std::optional<std::size_t> count;
    bool takes_any = false;  // The first that are found will do.
    bool with_distance = false;
    bool with_hash = false;
    bool with_point = false;
    std::optional<Bytes> destination;
    bool stores_distance = false;

private:
    enum class Centre : std::uint8_t { none, member, point };
    enum class Extent : std::uint8_t { none, radius, box, polygon };

    void centre_on(Bytes member);
    void read_radius(Words words);
    void read_box(Words words);
    void read_polygon(OptionReader& options);
    bool take_area_option(OptionReader& options);
    bool take_store_option(OptionReader& options, Form form);
    bool take_result_option(OptionReader& options);
    void check(const Call& call, Form form) const;

    Centre centre_kind_ = Centre::none;
    Extent extent_ = Extent::none;
    GeoPoint centre_;
    double width_ = 0;  // Or the radius.
    double height_ = 0;
    std::vector<GeoPoint> corners_;
};

}  // namespace larder::engine
