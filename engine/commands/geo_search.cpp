// Commands that find the places within an area.
#include "engine/commands/families.h"
#include "engine/commands/geo_query.h"

namespace larder::engine {
namespace {

using GeoForm = GeoQuery::Form;

struct FoundPlace {
    double distance;
    double score;
    // Of its name, among all the names.
    std::size_t offset;
    std::size_t size;
    std::size_t number;  // In the order of finding, which breaks ties.
};

class FoundPlaces {
public:
    explicit FoundPlaces(const GeoQuery& query) {
        if (query.set != nullptr) collect(query);
        const auto kept = std::ssize(std::span(places_).first(
            std::min(places_.size(), query.count.value_or(places_.size()))));
        const double sign = query.order == GeoQuery::Order::farthest_first ? -1 : 1;
        const auto rank = [&](const FoundPlace& place) {
            return std::pair(sign * place.distance, place.number);
        };
        if (query.order != GeoQuery::Order::none) {
            std::ranges::nth_element(places_, places_.begin() + kept, {}, rank);
            std::ranges::sort(places_.begin(), places_.begin() + kept, {}, rank);
        }
        places_.erase(places_.begin() + kept, places_.end());
    }

    const std::vector<FoundPlace>& all() const { return places_; }
    Bytes name_of(const FoundPlace& place) const {
        return Bytes(names_).substr(place.offset, place.size);
    }

private:
    void collect(const GeoQuery& query) {
        const GeoArea area = query.area();
        const auto wants_more = [&] { return !query.takes_any || places_.size() < query.count; };
        for (const GeoCell& cell : area.cells()) {
            if (!wants_more()) return;
            const auto [low, high] = cell.scores();
            query.set->walk_scores(low, high, [&](ScoredMember scored) {
                const auto metres =
                    area.distance_if_inside(GeoCell::of_score(scored.score).centre());
                if (!metres) return true;
                places_.push_back({*metres / query.unit, scored.score, names_.size(),
                                   scored.member.size(), places_.size()});
                names_ += scored.member;
                return wants_more();
            });
        }
    }

    std::vector<FoundPlace> places_;
    std::string names_;
};

void store_places(Call& call, const GeoQuery& query, const FoundPlaces& found, EventName event) {
    const Bytes destination = query.destination.value();
    SortedSet result(call.heap());
    std::vector<ScoredMember> members;
    for (const FoundPlace& place : found.all()) {
        members.push_back(
            {query.stores_distance ? place.distance : place.score, found.name_of(place)});
        result.put(result.find(members.back().member), members.back().score,
                   call.barrier().context());
    }
    const bool existed = call.look_up(destination).entry() != nullptr;
    call.store_result(destination, std::move(result), event);
    if (existed) call.log_as("DEL", {destination});
    log_as_zadd(call, destination, members);
}

template <GeoForm Form, bool MayStore>
void search_area(Call& call) {
    const GeoQuery query(call, Form, MayStore);
    const FoundPlaces found(query);
    if (query.destination)
        return store_places(call, query, found,
                            Form == GeoForm::search ? "geosearchstore" : "georadiusstore");
    ReplySink& reply = call.reply();
    const auto extras = static_cast<std::size_t>(std::ranges::count(
        std::array{query.with_distance, query.with_hash, query.with_point}, true));
    reply.array(found.all().size());
    for (const FoundPlace& place : found.all()) {
        if (extras > 0) reply.array(1 + extras);
        reply.bulk(found.name_of(place));
        if (query.with_distance) reply_with_distance(reply, place.distance);
        if (query.with_hash) reply.integer(static_cast<std::int64_t>(place.score));
        if (query.with_point) reply_with_point(reply, GeoCell::of_score(place.score).centre());
    }
}

void add_radius_destination(Words words, std::vector<Bytes>& keys) {
    std::optional<Bytes> destination;
    for (OptionReader options(words.subspan(5)); !options.done();) {
        const bool names_key = options.take("STORE", 1) || options.take("STOREDIST", 1);
        const Bytes word = options.next();
        if (names_key) destination = word;
    }
    if (destination) keys.push_back(*destination);
}

constexpr KeyPositions kRadiusKeys = {1, 1, 1, 0, add_radius_destination};

constexpr auto kGeoSearchCommands = std::to_array<Command>({
    {"GEOSEARCH", -7, kRead, kOneKey, search_area<GeoForm::search, false>,
     "key [FROMMEMBER member|FROMLONLAT longitude latitude] "
     "BYRADIUS radius unit|BYBOX width height unit|BYPOLYGON count longitude latitude ... "
     "[ASC|DESC] [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]"},
    {"GEOSEARCHSTORE", -8, kWrite | kGrows, kTwoKeys, search_area<GeoForm::search, true>,
     "destination source [FROMMEMBER member|FROMLONLAT longitude latitude] "
     "BYRADIUS radius unit|BYBOX width height unit|BYPOLYGON count longitude latitude ... "
     "[ASC|DESC] [COUNT count [ANY]] [STOREDIST]"},
    {"GEORADIUS", -6, kWrite | kGrows, kRadiusKeys, search_area<GeoForm::radius, true>,
     "key longitude latitude radius unit [ASC|DESC] [COUNT count [ANY]] "
     "[WITHCOORD] [WITHDIST] [WITHHASH] [STORE key|STOREDIST key]"},
    {"GEORADIUS_RO", -6, kRead, kOneKey, search_area<GeoForm::radius, false>,
     "key longitude latitude radius unit [ASC|DESC] [COUNT count [ANY]] "
     "[WITHCOORD] [WITHDIST] [WITHHASH]"},
    {"GEORADIUSBYMEMBER", -5, kWrite | kGrows, kRadiusKeys,
     search_area<GeoForm::radius_by_member, true>,
     "key member radius unit [ASC|DESC] [COUNT count [ANY]] "
     "[WITHCOORD] [WITHDIST] [WITHHASH] [STORE key|STOREDIST key]"},
    {"GEORADIUSBYMEMBER_RO", -5, kRead, kOneKey, search_area<GeoForm::radius_by_member, false>,
     "key member radius unit [ASC|DESC] [COUNT count [ANY]] [WITHCOORD] [WITHDIST] [WITHHASH]"},
});

}  // namespace

std::span<const Command> geo_search_commands() { return kGeoSearchCommands; }

}  // namespace larder::engine
