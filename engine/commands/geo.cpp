// Commands on single places in a sorted set.
#include "engine/commands/geo.h"

#include <fmt/core.h>

#include <cmath>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "format/base/grisu.h"

namespace larder::engine {
namespace {

void geoadd(Call& call) {
    bool nx = false;
    bool xx = false;
    bool ch = false;
    OptionReader options(call.from(2));
    options.take_flags({{"NX", &nx}, {"XX", &xx}, {"CH", &ch}});
    if (options.done() || options.rest().size() % 3 != 0 || (nx && xx)) throw syntax_error();
    std::vector<ScoredMember> members;
    while (!options.done()) {
        const Words words = options.next(3);
        members.push_back(
            {GeoCell::around(point_argument(words[0], words[1])).scores().first, words[2]});
    }
    SortedSetEditor set = call.edit_sorted_set(call.key(), "zadd");
    std::vector<ScoredMember> changed;
    std::size_t added = 0;
    for (const ScoredMember& scored : members) {
        const SortedSet::Place place = set.find(scored.member);
        if (place.found ? nx || place.score == scored.score : xx) continue;
        if (!place.found) ++added;
        set.put(place, scored.score);
        changed.push_back(scored);
    }
    log_as_zadd(call, call.key(), changed);
    call.reply().count(ch ? changed.size() : added);
}

void geopos(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    call.reply().array(call.size() - 2);
    for (const Bytes member : call.from(2)) {
        const std::optional<GeoPoint> point = position_of(set, member);
        point ? reply_with_point(call.reply(), *point) : call.reply().null_array();
    }
}

void geohash(Call& call) {
    const SortedSet* set = call.find<SortedSet>(call.key());
    call.reply().array(call.size() - 2);
    for (const Bytes member : call.from(2)) {
        const std::optional<GeoPoint> point = position_of(set, member);
        point ? call.reply().bulk(geohash_text(*point)) : call.reply().null();
    }
}

void geodist(Call& call) {
    if (call.size() > 5) throw syntax_error();
    const double unit = call.size() == 5 ? unit_argument(call[4]) : 1;
    const SortedSet* set = call.find<SortedSet>(call.key());
    const std::optional<GeoPoint> a = position_of(set, call[2]);
    const std::optional<GeoPoint> b = position_of(set, call[3]);
    if (!a || !b) return call.reply().null();
    reply_with_distance(call.reply(), metres_between(*a, *b) / unit);
}

constexpr auto kGeoCommands = std::to_array<Command>({
    {"GEOADD", -5, kWrite | kGrows, kOneKey, geoadd,
     "key [NX|XX] [CH] longitude latitude member [longitude latitude member ...]"},
    {"GEOPOS", -2, kRead, kOneKey, geopos, "key [member ...]"},
    {"GEOHASH", -2, kRead, kOneKey, geohash, "key [member ...]"},
    {"GEODIST", -4, kRead, kOneKey, geodist, "key member member [M|KM|FT|MI]"},
});

}  // namespace

GeoPoint point_argument(Bytes longitude, Bytes latitude) {
    const GeoPoint point = {score_argument(longitude), score_argument(latitude)};
    if (std::abs(point.longitude) <= kMaxLongitude && std::abs(point.latitude) <= kMaxLatitude)
        return point;
    throw bad_argument(
        fmt::format("invalid longitude,latitude pair {:f},{:f}", point.longitude, point.latitude));
}

double unit_argument(Bytes word) {
    if (is_word(word, "M")) return 1;
    if (is_word(word, "KM")) return 1000;
    if (is_word(word, "FT")) return 0.3048;
    if (is_word(word, "MI")) return 1609.34;
    throw bad_argument("unsupported unit provided. please use M, KM, FT, MI");
}

std::optional<GeoPoint> position_of(const SortedSet* set, Bytes member) {
    const SortedSet::Place place = set == nullptr ? SortedSet::Place() : set->find(member);
    return place.found ? std::optional(GeoCell::of_score(place.score).centre()) : std::nullopt;
}

void reply_with_point(ReplySink& reply, GeoPoint point) {
    reply.array(2);
    for (const double degrees : {point.longitude, point.latitude})
        reply.printed_number(degrees, format::print_as_grisu2(degrees));
}

void reply_with_distance(ReplySink& reply, double distance) {
    constexpr std::int64_t kScale = 10000;
    const std::int64_t scaled = std::llrint(distance * kScale);
    reply.bulk(fmt::format("{}.{:04}", scaled / kScale, scaled % kScale));
}

void log_as_zadd(Call& call, Bytes key, std::span<const ScoredMember> members) {
    if (members.empty()) return;
    std::vector<format::Item> scores;
    scores.reserve(members.size());
    std::vector<Bytes> arguments = {key};
    for (const ScoredMember& scored : members)
        arguments.insert(
            arguments.end(),
            {scores.emplace_back(format::Item::shortest(scored.score)).view(), scored.member});
    call.log_as("ZADD", arguments);
}

std::span<const Command> geo_commands() { return kGeoCommands; }

}  // namespace larder::engine
