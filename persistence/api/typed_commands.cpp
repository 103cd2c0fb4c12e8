// The typed methods but for streams: each builds a command's words, and takes its reply apart.
#include <algorithm>
#include <array>

#include "persistence/api/typed_replies.h"

namespace larder {
namespace {

using namespace typed;

constexpr std::int64_t kPageSize = 512;

// Calls `use` with the three runs of words joined, without allocating if they are few.
template <typename Use>
Reply joined(std::initializer_list<Bytes> first, const Strings& rest,
             std::initializer_list<Bytes> last, Use use) {
    std::array<Bytes, 8> few;
    const std::size_t size = first.size() + rest.size() + last.size();
    std::vector<Bytes> many(size > few.size() ? size : 0);
    const std::span<Bytes> words(many.empty() ? few.data() : many.data(), size);
    auto next = std::ranges::copy(first, words.begin()).out;
    for (std::size_t i = 0; i < rest.size(); ++i) *next++ = rest[i];
    std::ranges::copy(last, next);
    return use(words);
}

// Redis rounds a timeout up to a whole millisecond, so stay just below.
Item in_seconds(milliseconds time) {
    const auto count = static_cast<double>(time.count());
    return Item::shortest((count > 0 ? count - 0.5 : count) / 1000);
}

}  // namespace

Reply Commands::command(Strings words) {
    return joined({}, words, {}, [this](std::span<const Bytes> all) { return run(all); });
}

Reply Commands::call(std::initializer_list<Bytes> words) {
    check_not_queuing();
    return run(words);
}

Reply Commands::call(std::initializer_list<Bytes> first, Strings rest,
                     std::initializer_list<Bytes> last) {
    check_not_queuing();
    return joined(first, rest, last, [this](std::span<const Bytes> all) { return run(all); });
}

// Hidden, or a shared library would export it with the public methods.
template <typename T>
[[gnu::visibility("hidden")]] Scan<T> Commands::scan_with(std::vector<std::string> words,
                                                          std::string_view pattern) {
    return Scan<T>([this, words = std::move(words), pattern = std::string(pattern),
                    cursor = std::string("0")](std::vector<T>& page) mutable {
        Reply reply = call({}, words, {cursor, "MATCH", pattern, "COUNT", text(Item(kPageSize))});
        cursor = reply.elements[0].string;
        page = all_of<T>(std::move(reply.elements[1]));
        return cursor != "0";
    });
}

std::int64_t Commands::del(Strings keys) { return call({"DEL"}, keys).integer; }
bool Commands::exists(Key key) { return call({"EXISTS", key}).integer != 0; }
std::string Commands::type(Key key) { return call({"TYPE", key}).string; }
void Commands::rename(Key key, Key new_key) { call({"RENAME", key, new_key}); }
bool Commands::persist(Key key) { return call({"PERSIST", key}).integer != 0; }
std::int64_t Commands::dbsize() { return call({"DBSIZE"}).integer; }
Scan<std::string> Commands::scan(Bytes pattern) {
    return scan_with<std::string>({"SCAN"}, pattern);
}

bool Commands::expire(Key key, milliseconds time_to_live) {
    return call({"PEXPIRE", key, text(Item(time_to_live.count()))}).integer != 0;
}

bool Commands::expireat(Key key, std::chrono::system_clock::time_point time) {
    const auto since_epoch = std::chrono::floor<milliseconds>(time.time_since_epoch());
    return call({"PEXPIREAT", key, text(Item(since_epoch.count()))}).integer != 0;
}

std::optional<milliseconds> Commands::ttl(Key key) {
    const std::int64_t left = call({"PTTL", key}).integer;
    return left < 0 ? std::nullopt : std::optional(milliseconds(left));
}

std::optional<std::string> Commands::get(Key key) { return maybe<std::string>(call({"GET", key})); }
void Commands::set(Key key, Bytes value) { call({"SET", key, value}); }
bool Commands::setnx(Key key, Bytes value) { return call({"SETNX", key, value}).integer != 0; }
std::int64_t Commands::append(Key key, Bytes value) { return call({"APPEND", key, value}).integer; }
std::int64_t Commands::incr(Key key) { return call({"INCR", key}).integer; }
std::int64_t Commands::decr(Key key) { return call({"DECR", key}).integer; }
std::int64_t Commands::bitcount(Key key) { return call({"BITCOUNT", key}).integer; }

std::vector<std::optional<std::string>> Commands::mget(Strings keys) {
    std::vector<std::optional<std::string>> values;
    for (Reply& value : call({"MGET"}, keys).elements)
        values.push_back(maybe<std::string>(std::move(value)));
    return values;
}

void Commands::set(Key key, Bytes value, milliseconds time_to_live) {
    call({"SET", key, value, "PX", text(Item(time_to_live.count()))});
}

std::int64_t Commands::incrby(Key key, std::int64_t amount) {
    return call({"INCRBY", key, text(Item(amount))}).integer;
}
bool Commands::getbit(Key key, std::int64_t offset) {
    return call({"GETBIT", key, text(Item(offset))}).integer != 0;
}

bool Commands::setbit(Key key, std::int64_t offset, bool value) {
    return call({"SETBIT", key, text(Item(offset)), value ? "1" : "0"}).integer != 0;
}

bool Commands::hset(Key key, Bytes field, Bytes value) {
    return call({"HSET", key, field, value}).integer != 0;
}

std::int64_t Commands::hset(Key key, const std::vector<FieldValue>& fields) {
    std::vector<Bytes> words;
    for (const auto& [field, value] : fields) words.insert(words.end(), {field, value});
    return call({"HSET", key}, words).integer;
}

std::optional<std::string> Commands::hget(Key key, Bytes field) {
    return maybe<std::string>(call({"HGET", key, field}));
}
std::int64_t Commands::hdel(Key key, Strings fields) { return call({"HDEL", key}, fields).integer; }
bool Commands::hexists(Key key, Bytes field) { return call({"HEXISTS", key, field}).integer != 0; }
std::int64_t Commands::hincrby(Key key, Bytes field, std::int64_t amount) {
    return call({"HINCRBY", key, field, text(Item(amount))}).integer;
}
std::int64_t Commands::hlen(Key key) { return call({"HLEN", key}).integer; }
std::vector<FieldValue> Commands::hgetall(Key key) {
    return all_of<FieldValue>(call({"HGETALL", key}));
}
Scan<FieldValue> Commands::hscan(Key key, Bytes pattern) {
    return scan_with<FieldValue>({"HSCAN", std::string(key)}, pattern);
}

std::int64_t Commands::lpush(Key key, Strings items) { return call({"LPUSH", key}, items).integer; }
std::int64_t Commands::rpush(Key key, Strings items) { return call({"RPUSH", key}, items).integer; }
std::optional<std::string> Commands::lpop(Key key) {
    return maybe<std::string>(call({"LPOP", key}));
}
std::optional<std::string> Commands::rpop(Key key) {
    return maybe<std::string>(call({"RPOP", key}));
}
std::int64_t Commands::llen(Key key) { return call({"LLEN", key}).integer; }

std::optional<FieldValue> Commands::blpop(Strings keys, milliseconds timeout) {
    return maybe<FieldValue>(call({"BLPOP"}, keys, {text(in_seconds(timeout))}));
}

std::optional<FieldValue> Commands::brpop(Strings keys, milliseconds timeout) {
    return maybe<FieldValue>(call({"BRPOP"}, keys, {text(in_seconds(timeout))}));
}

std::optional<std::string> Commands::lindex(Key key, std::int64_t index) {
    return maybe<std::string>(call({"LINDEX", key, text(Item(index))}));
}

std::vector<std::string> Commands::lrange(Key key, std::int64_t start, std::int64_t stop) {
    return all_of<std::string>(call({"LRANGE", key, text(Item(start)), text(Item(stop))}));
}

std::int64_t Commands::lrem(Key key, std::int64_t count, Bytes item) {
    return call({"LREM", key, text(Item(count)), item}).integer;
}
void Commands::ltrim(Key key, std::int64_t start, std::int64_t stop) {
    call({"LTRIM", key, text(Item(start)), text(Item(stop))});
}

Scan<std::string> Commands::lscan(Key key) {
    return Scan<std::string>([this, key = std::string(key),
                              start = std::int64_t{0}](std::vector<std::string>& page) mutable {
        // Finding a page takes longer the further in it is, so pages grow.
        const std::int64_t size = kPageSize + start / 256;
        page = lrange(key, start, start + size - 1);
        start += size;
        return std::ssize(page) == size;
    });
}

std::int64_t Commands::sadd(Key key, Strings members) {
    return call({"SADD", key}, members).integer;
}
std::int64_t Commands::srem(Key key, Strings members) {
    return call({"SREM", key}, members).integer;
}
bool Commands::sismember(Key key, Bytes member) {
    return call({"SISMEMBER", key, member}).integer != 0;
}
std::int64_t Commands::scard(Key key) { return call({"SCARD", key}).integer; }
std::vector<std::string> Commands::smembers(Key key) {
    return all_of<std::string>(call({"SMEMBERS", key}));
}
std::optional<std::string> Commands::spop(Key key) {
    return maybe<std::string>(call({"SPOP", key}));
}
std::optional<std::string> Commands::srandmember(Key key) {
    return maybe<std::string>(call({"SRANDMEMBER", key}));
}
std::vector<std::string> Commands::sinter(Strings keys) {
    return all_of<std::string>(call({"SINTER"}, keys));
}
std::vector<std::string> Commands::sunion(Strings keys) {
    return all_of<std::string>(call({"SUNION"}, keys));
}
std::vector<std::string> Commands::sdiff(Strings keys) {
    return all_of<std::string>(call({"SDIFF"}, keys));
}
Scan<std::string> Commands::sscan(Key key, Bytes pattern) {
    return scan_with<std::string>({"SSCAN", std::string(key)}, pattern);
}

bool Commands::zadd(Key key, Bytes member, double score) {
    return call({"ZADD", key, text(Item::shortest(score)), member}).integer != 0;
}
double Commands::zincrby(Key key, Bytes member, double amount) {
    return call({"ZINCRBY", key, text(Item::shortest(amount)), member}).number;
}
std::int64_t Commands::zrem(Key key, Strings members) {
    return call({"ZREM", key}, members).integer;
}
std::optional<double> Commands::zscore(Key key, Bytes member) {
    return maybe<double>(call({"ZSCORE", key, member}));
}
std::optional<std::int64_t> Commands::zrank(Key key, Bytes member) {
    return maybe<std::int64_t>(call({"ZRANK", key, member}));
}
std::optional<std::int64_t> Commands::zrevrank(Key key, Bytes member) {
    return maybe<std::int64_t>(call({"ZREVRANK", key, member}));
}
std::int64_t Commands::zcard(Key key) { return call({"ZCARD", key}).integer; }
std::optional<MemberScore> Commands::zpopmin(Key key) {
    return maybe<MemberScore>(call({"ZPOPMIN", key}));
}
std::optional<MemberScore> Commands::zpopmax(Key key) {
    return maybe<MemberScore>(call({"ZPOPMAX", key}));
}
Scan<MemberScore> Commands::zscan(Key key, Bytes pattern) {
    return scan_with<MemberScore>({"ZSCAN", std::string(key)}, pattern);
}

std::vector<MemberScore> Commands::zrange(Key key, std::int64_t start, std::int64_t stop) {
    return all_of<MemberScore>(
        call({"ZRANGE", key, text(Item(start)), text(Item(stop)), "WITHSCORES"}));
}

std::vector<MemberScore> Commands::zrevrange(Key key, std::int64_t start, std::int64_t stop) {
    return all_of<MemberScore>(
        call({"ZREVRANGE", key, text(Item(start)), text(Item(stop)), "WITHSCORES"}));
}

std::vector<MemberScore> Commands::zrangebyscore(Key key, double min, double max) {
    return all_of<MemberScore>(call({"ZRANGEBYSCORE", key, text(Item::shortest(min)),
                                     text(Item::shortest(max)), "WITHSCORES"}));
}

void Commands::hsetex(Key key, Bytes field, Bytes value, milliseconds time_to_live) {
    call({"HSETEX", key, "PX", text(Item(time_to_live.count())), "FIELDS", "1", field, value});
}

bool Commands::hexpire(Key key, Bytes field, milliseconds time_to_live) {
    // As for a key, a time that has passed deletes it.
    const Item time(std::max<std::int64_t>(time_to_live.count(), 0));
    return call({"HPEXPIRE", key, time.view(), "FIELDS", "1", field}).elements[0].integer > 0;
}

bool Commands::hpersist(Key key, Bytes field) {
    return call({"HPERSIST", key, "FIELDS", "1", field}).elements[0].integer > 0;
}

std::optional<milliseconds> Commands::httl(Key key, Bytes field) {
    const std::int64_t ms = call({"HPTTL", key, "FIELDS", "1", field}).elements[0].integer;
    return ms < 0 ? std::nullopt : std::optional(milliseconds(ms));
}

bool Commands::arset(Key key, std::uint64_t index, Bytes value) {
    return call({"ARSET", key, text(Item::of_unsigned(index)), value}).integer != 0;
}

std::uint64_t Commands::arinsert(Key key, Strings values) {
    return maybe<std::uint64_t>(call({"ARINSERT", key}, values)).value();
}

std::uint64_t Commands::arring(Key key, std::int64_t size, Strings values) {
    return maybe<std::uint64_t>(call({"ARRING", key, text(Item(size))}, values)).value();
}

std::optional<std::string> Commands::arget(Key key, std::uint64_t index) {
    return maybe<std::string>(call({"ARGET", key, text(Item::of_unsigned(index))}));
}

bool Commands::ardel(Key key, std::uint64_t index) {
    return call({"ARDEL", key, text(Item::of_unsigned(index))}).integer != 0;
}

std::uint64_t Commands::arlen(Key key) {
    return maybe<std::uint64_t>(call({"ARLEN", key})).value();
}
std::int64_t Commands::arcount(Key key) { return call({"ARCOUNT", key}).integer; }

std::vector<std::pair<std::uint64_t, std::string>> Commands::arscan(Key key, std::uint64_t start,
                                                                    std::uint64_t end) {
    return all_nested<std::pair<std::uint64_t, std::string>>(
        call({"ARSCAN", key, text(Item::of_unsigned(start)), text(Item::of_unsigned(end))}));
}

bool Commands::pfadd(Key key, Strings elements) {
    return call({"PFADD", key}, elements).integer != 0;
}
std::int64_t Commands::pfcount(Strings keys) { return call({"PFCOUNT"}, keys).integer; }
void Commands::pfmerge(Key key, Strings sources) { call({"PFMERGE", key}, sources); }

bool Commands::geoadd(Key key, Bytes member, Coordinates place) {
    return call({"GEOADD", key, text(Item::shortest(place.longitude)),
                 text(Item::shortest(place.latitude)), member})
               .integer != 0;
}

std::optional<Coordinates> Commands::geopos(Key key, Bytes member) {
    const auto place =
        maybe<std::pair<double, double>>(std::move(call({"GEOPOS", key, member}).elements[0]));
    return place ? std::optional(Coordinates{place->first, place->second}) : std::nullopt;
}

std::optional<double> Commands::geodist(Key key, Bytes a, Bytes b) {
    return maybe<double>(call({"GEODIST", key, a, b}));
}

std::vector<MemberScore> Commands::geosearch(Key key, Coordinates centre, double radius,
                                             std::int64_t count) {
    return all_nested<MemberScore>(
        call({"GEOSEARCH", key, "FROMLONLAT", text(Item::shortest(centre.longitude)),
              text(Item::shortest(centre.latitude)), "BYRADIUS", text(Item::shortest(radius)), "M",
              "COUNT", text(limit(count)), "WITHDIST"}));
}

std::int64_t Commands::publish(Bytes channel, Bytes message) {
    return call({"PUBLISH", channel, message}).integer;
}

}  // namespace larder
