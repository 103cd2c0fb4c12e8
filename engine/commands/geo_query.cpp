#include "engine/commands/geo_query.h"

#include <fmt/core.h>

namespace larder::engine {

GeoQuery::GeoQuery(const Call& call, Form form, bool may_store) {
    OptionReader options(call.from(1));
    if (form == Form::search && may_store) destination = options.next();
    set = call.find<SortedSet>(options.next());
    if (form == Form::radius) {
        const Words words = options.next(4);
        centre_ = point_argument(words[0], words[1]);
        read_radius(words.subspan(2));
    } else if (form == Form::radius_by_member) {
        const Words words = options.next(3);
        centre_on(words[0]);
        if (set != nullptr) read_radius(words.subspan(1));
    }
    while (!options.done()) {
        if (!take_result_option(options) && !(may_store && take_store_option(options, form)) &&
            !(form == Form::search && take_area_option(options))) {
            throw syntax_error();
        }
    }
    check(call, form);
    if (count && !takes_any && order == Order::none) order = Order::nearest_first;
}

GeoArea GeoQuery::area() const {
    if (extent_ == Extent::polygon) return GeoArea::polygon(corners_);
    return extent_ == Extent::box ? GeoArea::box(centre_, width_ * unit, height_ * unit)
                                  : GeoArea::circle(centre_, width_ * unit);
}

void GeoQuery::centre_on(Bytes member) {
    centre_kind_ = Centre::member;
    const std::optional<GeoPoint> point = position_of(set, member);
    if (set != nullptr && !point) throw bad_argument("could not decode requested zset member");
    centre_ = point.value_or(GeoPoint());
}

void GeoQuery::read_radius(Words words) {
    extent_ = Extent::radius;
    width_ = score_argument(words[0], "need numeric radius");
    if (width_ < 0) throw bad_argument("radius cannot be negative");
    unit = unit_argument(words[1]);
}

void GeoQuery::read_box(Words words) {
    extent_ = Extent::box;
    width_ = score_argument(words[0], "need numeric width");
    height_ = score_argument(words[1], "need numeric height");
    if (width_ < 0 || height_ < 0) throw bad_argument("height or width cannot be negative");
    unit = unit_argument(words[2]);
}

void GeoQuery::read_polygon(OptionReader& options) {
    extent_ = Extent::polygon;
    const std::int64_t corner_count =
        integer_argument(options.next(), "invalid number of vertices");
    if (corner_count < 3 || corner_count > std::ssize(options.rest()) / 2)
        throw bad_argument("GEOSEARCH BYPOLYGON must have at least 3 vertices");
    while (std::ssize(corners_) < corner_count) {
        const Words words = options.next(2);
        corners_.push_back(point_argument(words[0], words[1]));
    }
}

// An option may be repeated, but not mixed with its rivals.
bool GeoQuery::take_area_option(OptionReader& options) {
    const auto may_be = [](auto current, auto wanted) {
        return current == decltype(current)::none || current == wanted;
    };
    const bool needs_centre = extent_ != Extent::polygon;
    if (needs_centre && may_be(centre_kind_, Centre::member) && options.take("FROMMEMBER", 1)) {
        centre_on(options.next());
    } else if (needs_centre && may_be(centre_kind_, Centre::point) &&
               options.take("FROMLONLAT", 2)) {
        const Words words = options.next(2);
        centre_ = point_argument(words[0], words[1]);
        centre_kind_ = Centre::point;
    } else if (may_be(extent_, Extent::radius) && options.take("BYRADIUS", 2)) {
        read_radius(options.next(2));
    } else if (may_be(extent_, Extent::box) && options.take("BYBOX", 3)) {
        read_box(options.next(3));
    } else if (extent_ == Extent::none && centre_kind_ == Centre::none &&
               options.take("BYPOLYGON", 2)) {
        read_polygon(options);
    } else {
        return false;
    }
    return true;
}

bool GeoQuery::take_store_option(OptionReader& options, Form form) {
    const bool names_key = form != Form::search;
    if (options.take("STOREDIST", names_key ? 1 : 0)) {
        stores_distance = true;
    } else if (names_key && options.take("STORE", 1)) {
        stores_distance = false;
    } else {
        return false;
    }
    if (names_key) destination = options.next();
    return true;
}

bool GeoQuery::take_result_option(OptionReader& options) {
    const std::size_t left = options.rest().size();
    options.take_flags({{"WITHDIST", &with_distance},
                        {"WITHHASH", &with_hash},
                        {"WITHCOORD", &with_point},
                        {"ANY", &takes_any}});
    if (options.take("ASC")) {
        order = Order::nearest_first;
    } else if (options.take("DESC")) {
        order = Order::farthest_first;
    } else if (options.take("COUNT", 1)) {
        const std::int64_t given = integer_argument(options.next());
        if (given <= 0) throw bad_argument("COUNT must be > 0");
        count = given;
    }
    return options.rest().size() < left;
}

void GeoQuery::check(const Call& call, Form form) const {
    const bool is_search = form == Form::search;
    if (destination && (with_distance || with_hash || with_point)) {
        throw bad_argument(
            fmt::format("{} is not compatible with WITHDIST, WITHHASH and WITHCOORD options",
                        is_search ? "GEOSEARCHSTORE" : "STORE option in GEORADIUS"));
    }
    const auto lacks = [&](Bytes choice) {
        return bad_argument(
            fmt::format("exactly one of {} can be specified for {}", choice, echo(call[0])));
    };
    if (is_search && centre_kind_ == Centre::none && extent_ != Extent::polygon)
        throw lacks("FROMMEMBER or FROMLONLAT");
    if (is_search && extent_ == Extent::none) throw lacks("BYRADIUS and BYBOX");
    if (takes_any && !count) throw bad_argument("the ANY argument requires COUNT argument");
}

}  // namespace larder::engine
