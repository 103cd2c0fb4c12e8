// The typed methods for arrays, HyperLogLogs and places.
#include "persistence/api/typed_replies.h"

namespace larder {

using namespace typed;

bool Commands::arset(Key key, std::uint64_t index, Bytes value) {
    return call({"ARSET", key, text(Item::of_unsigned(index)), value}).integer != 0;
}

std::uint64_t Commands::arinsert(Key key, Strings values) {
    return maybe<std::uint64_t>(call({"ARINSERT", key}, values)).value();
}

std::uint64_t Commands::arring(Key key, std::int64_t size, Strings values) {
    return maybe<std::uint64_t>(call({"ARRING", key, text(Item(size))}, values)).value();
}

std::optional<std::string> Commands::arget(Key key, std::uint64_t index) const {
    return maybe<std::string>(call({"ARGET", key, text(Item::of_unsigned(index))}));
}

bool Commands::ardel(Key key, std::uint64_t index) {
    return call({"ARDEL", key, text(Item::of_unsigned(index))}).integer != 0;
}

std::uint64_t Commands::arlen(Key key) const {
    return maybe<std::uint64_t>(call({"ARLEN", key})).value();
}
std::int64_t Commands::arcount(Key key) const { return call({"ARCOUNT", key}).integer; }

std::vector<std::pair<std::uint64_t, std::string>> Commands::arscan(Key key, std::uint64_t start,
                                                                    std::uint64_t end) const {
    return all_nested<std::pair<std::uint64_t, std::string>>(
        call({"ARSCAN", key, text(Item::of_unsigned(start)), text(Item::of_unsigned(end))}));
}

bool Commands::pfadd(Key key, Strings elements) {
    return call({"PFADD", key}, elements).integer != 0;
}
std::int64_t Commands::pfcount(Strings keys) const { return call({"PFCOUNT"}, keys).integer; }
void Commands::pfmerge(Key key, Strings sources) { call({"PFMERGE", key}, sources); }

bool Commands::geoadd(Key key, Bytes member, Coordinates place) {
    return call({"GEOADD", key, text(Item::shortest(place.longitude)),
                 text(Item::shortest(place.latitude)), member})
               .integer != 0;
}

std::optional<Coordinates> Commands::geopos(Key key, Bytes member) const {
    const auto place =
        maybe<std::pair<double, double>>(std::move(call({"GEOPOS", key, member}).elements[0]));
    return place ? std::optional(Coordinates{place->first, place->second}) : std::nullopt;
}

std::optional<double> Commands::geodist(Key key, Bytes a, Bytes b) const {
    return maybe<double>(call({"GEODIST", key, a, b}));
}

std::vector<MemberScore> Commands::geosearch(Key key, Coordinates centre, double radius,
                                             std::int64_t count) const {
    return all_nested<MemberScore>(
        call({"GEOSEARCH", key, "FROMLONLAT", text(Item::shortest(centre.longitude)),
              text(Item::shortest(centre.latitude)), "BYRADIUS", text(Item::shortest(radius)), "M",
              "COUNT", text(limit(count)), "WITHDIST"}));
}

}  // namespace larder
