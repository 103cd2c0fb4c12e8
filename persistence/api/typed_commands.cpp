// The typed methods for the classic types: each builds a command's words, and takes its reply
// apart.
#include <algorithm>
#include <array>

#include "persistence/api/typed_replies.h"

namespace larder {
namespace {

using namespace typed;

constexpr std::int64_t kPageSize = 512;

// Room for a command's words, which allocates only if they are many.
class WordList {
public:
    explicit WordList(std::size_t size) : many_(size > few_.size() ? size : 0), size_(size) {}

    std::span<Bytes> words() { return {many_.empty() ? few_.data() : many_.data(), size_}; }

private:
    std::array<Bytes, 8> few_;
    std::vector<Bytes> many_;
    std::size_t size_;
};

// Calls `use` with the three runs of words joined.
template <typename Use>
Reply joined(std::initializer_list<Bytes> first, const Strings& rest,
             std::initializer_list<Bytes> last, Use use) {
    WordList list(first.size() + rest.size() + last.size());
    const std::span<Bytes> words = list.words();
    auto next = std::ranges::copy(first, words.begin()).out;
    for (std::size_t i = 0; i < rest.size(); ++i) *next++ = rest[i];
    std::ranges::copy(last, next);
    return use(words);
}

std::vector<std::optional<std::string>> values_or_nulls(Reply reply) {
    std::vector<std::optional<std::string>> values;
    values.reserve(reply.elements.size());
    for (Reply& value : reply.elements) values.push_back(maybe<std::string>(std::move(value)));
    return values;
}

Bytes word_for(ListEnd end) { return end == ListEnd::left ? "LEFT" : "RIGHT"; }

Bytes word_for(SetIf condition) {
    switch (condition) {
        case SetIf::missing: return "NX";
        case SetIf::exists: return "XX";
    }
    throw Error(ErrorCode::bad_argument, "ERR set() needs a condition or a time to live");
}

// Redis rounds a timeout up to a whole millisecond, so stay just below.
Item in_seconds(milliseconds time) {
    const auto count = static_cast<double>(time.count());
    return Item::shortest((count > 0 ? count - 0.5 : count) / 1000);
}

}  // namespace

Reply Commands::command(std::initializer_list<Argument> words) {
    WordList list(words.size());
    std::ranges::transform(words, list.words().begin(), &Argument::text);
    return run(list.words());
}

Reply Commands::command(Strings words) {
    return joined({}, words, {}, [this](std::span<const Bytes> all) { return run(all); });
}

Reply Commands::call(std::initializer_list<Bytes> words) const {
    check_not_queuing();
    return run(words);
}

Reply Commands::call(std::initializer_list<Bytes> first, Strings rest,
                     std::initializer_list<Bytes> last) const {
    check_not_queuing();
    return joined(first, rest, last, [this](std::span<const Bytes> all) { return run(all); });
}

std::vector<Bytes> Commands::words_of(Pairs pairs) {
    std::vector<Bytes> words;
    words.reserve(2 * pairs.size());
    for (const auto& [first, second] : pairs)
        words.insert(words.end(), {first.text(), second.text()});
    return words;
}

// Hidden, or a shared library would export it with the public methods.
template <typename T>
[[gnu::visibility("hidden")]] Scan<T> Commands::scan_with(std::vector<std::string> words,
                                                          std::string_view pattern) const {
    return Scan<T>([this, words = std::move(words), pattern = std::string(pattern),
                    cursor = std::string("0")](std::vector<T>& page) mutable {
        Reply reply = call({}, words, {cursor, "MATCH", pattern, "COUNT", text(Item(kPageSize))});
        cursor = reply.elements[0].string;
        page = all_of<T>(std::move(reply.elements[1]));
        return cursor != "0";
    });
}

std::int64_t Commands::del(Strings keys) { return call({"DEL"}, keys).integer; }
bool Commands::exists(Key key) const { return call({"EXISTS", key}).integer != 0; }
std::string Commands::type(Key key) const { return call({"TYPE", key}).string; }
void Commands::rename(Key key, Key new_key) { call({"RENAME", key, new_key}); }
bool Commands::persist(Key key) { return call({"PERSIST", key}).integer != 0; }
std::int64_t Commands::dbsize() const { return call({"DBSIZE"}).integer; }
Scan<std::string> Commands::scan(Bytes pattern) const {
    return scan_with<std::string>({"SCAN"}, pattern);
}

bool Commands::expire(Key key, milliseconds time_to_live) {
    return call({"PEXPIRE", key, text(Item(time_to_live.count()))}).integer != 0;
}

bool Commands::expireat(Key key, std::chrono::system_clock::time_point time) {
    const auto since_epoch = std::chrono::floor<milliseconds>(time.time_since_epoch());
    return call({"PEXPIREAT", key, text(Item(since_epoch.count()))}).integer != 0;
}

std::optional<milliseconds> Commands::ttl(Key key) const {
    const std::int64_t left = call({"PTTL", key}).integer;
    return left < 0 ? std::nullopt : std::optional(milliseconds(left));
}

std::optional<std::string> Commands::get(Key key) const {
    return maybe<std::string>(call({"GET", key}));
}
void Commands::set(Key key, Bytes value) { call({"SET", key, value}); }
bool Commands::setnx(Key key, Bytes value) { return call({"SETNX", key, value}).integer != 0; }
std::int64_t Commands::append(Key key, Bytes value) { return call({"APPEND", key, value}).integer; }
std::int64_t Commands::incr(Key key) { return call({"INCR", key}).integer; }
std::int64_t Commands::decr(Key key) { return call({"DECR", key}).integer; }
std::int64_t Commands::bitcount(Key key) const { return call({"BITCOUNT", key}).integer; }

std::vector<std::optional<std::string>> Commands::mget(Strings keys) const {
    return values_or_nulls(call({"MGET"}, keys));
}

bool Commands::view(Key key, const std::function<void(Bytes)>& reader) const {
    check_not_queuing();
    return show(std::array<Bytes, 2>{"GET", key}, reader);
}

void Commands::mset(const std::vector<FieldValue>& keys_and_values) {
    call({"MSET"}, flattened(keys_and_values));
}

void Commands::mset(Pairs keys_and_values) { call({"MSET"}, words_of(keys_and_values)); }

bool Commands::set(Key key, Bytes value, SetIf condition,
                   std::optional<milliseconds> time_to_live) {
    const Bytes when = word_for(condition);
    if (!time_to_live) return !call({"SET", key, value, when}).is_null();
    return !call({"SET", key, value, when, "PX", text(Item(time_to_live->count()))}).is_null();
}

void Commands::set(Key key, Bytes value, milliseconds time_to_live) {
    call({"SET", key, value, "PX", text(Item(time_to_live.count()))});
}

std::int64_t Commands::incrby(Key key, std::int64_t amount) {
    return call({"INCRBY", key, text(Item(amount))}).integer;
}
bool Commands::getbit(Key key, std::int64_t offset) const {
    return call({"GETBIT", key, text(Item(offset))}).integer != 0;
}

bool Commands::setbit(Key key, std::int64_t offset, bool value) {
    return call({"SETBIT", key, text(Item(offset)), value ? "1" : "0"}).integer != 0;
}

bool Commands::hset(Key key, Bytes field, Bytes value) {
    return call({"HSET", key, field, value}).integer != 0;
}

std::int64_t Commands::hset(Key key, const std::vector<FieldValue>& fields) {
    return call({"HSET", key}, flattened(fields)).integer;
}

std::int64_t Commands::hset(Key key, Pairs fields) {
    return call({"HSET", key}, words_of(fields)).integer;
}

std::vector<std::optional<std::string>> Commands::hmget(Key key, Strings fields) const {
    return values_or_nulls(call({"HMGET", key}, fields));
}

std::optional<std::string> Commands::hget(Key key, Bytes field) const {
    return maybe<std::string>(call({"HGET", key, field}));
}
std::int64_t Commands::hdel(Key key, Strings fields) { return call({"HDEL", key}, fields).integer; }
bool Commands::hexists(Key key, Bytes field) const {
    return call({"HEXISTS", key, field}).integer != 0;
}
std::int64_t Commands::hincrby(Key key, Bytes field, std::int64_t amount) {
    return call({"HINCRBY", key, field, text(Item(amount))}).integer;
}
std::int64_t Commands::hlen(Key key) const { return call({"HLEN", key}).integer; }
std::vector<FieldValue> Commands::hgetall(Key key) const {
    return all_of<FieldValue>(call({"HGETALL", key}));
}
Scan<FieldValue> Commands::hscan(Key key, Bytes pattern) const {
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
std::int64_t Commands::llen(Key key) const { return call({"LLEN", key}).integer; }

std::optional<FieldValue> Commands::blpop(Strings keys, milliseconds timeout) {
    return maybe<FieldValue>(call({"BLPOP"}, keys, {text(in_seconds(timeout))}));
}

std::optional<FieldValue> Commands::brpop(Strings keys, milliseconds timeout) {
    return maybe<FieldValue>(call({"BRPOP"}, keys, {text(in_seconds(timeout))}));
}

std::optional<std::string> Commands::lmove(Key source, Key destination, ListEnd from, ListEnd to) {
    return maybe<std::string>(call({"LMOVE", source, destination, word_for(from), word_for(to)}));
}

std::optional<std::string> Commands::blmove(Key source, Key destination, ListEnd from, ListEnd to,
                                            milliseconds timeout) {
    return maybe<std::string>(call(
        {"BLMOVE", source, destination, word_for(from), word_for(to), text(in_seconds(timeout))}));
}

std::optional<std::string> Commands::lindex(Key key, std::int64_t index) const {
    return maybe<std::string>(call({"LINDEX", key, text(Item(index))}));
}

std::vector<std::string> Commands::lrange(Key key, std::int64_t start, std::int64_t stop) const {
    return all_of<std::string>(call({"LRANGE", key, text(Item(start)), text(Item(stop))}));
}

std::int64_t Commands::lrem(Key key, std::int64_t count, Bytes item) {
    return call({"LREM", key, text(Item(count)), item}).integer;
}
void Commands::ltrim(Key key, std::int64_t start, std::int64_t stop) {
    call({"LTRIM", key, text(Item(start)), text(Item(stop))});
}

Scan<std::string> Commands::lscan(Key key) const {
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
bool Commands::sismember(Key key, Bytes member) const {
    return call({"SISMEMBER", key, member}).integer != 0;
}
std::int64_t Commands::scard(Key key) const { return call({"SCARD", key}).integer; }
std::vector<std::string> Commands::smembers(Key key) const {
    return all_of<std::string>(call({"SMEMBERS", key}));
}
std::optional<std::string> Commands::spop(Key key) {
    return maybe<std::string>(call({"SPOP", key}));
}
std::optional<std::string> Commands::srandmember(Key key) const {
    return maybe<std::string>(call({"SRANDMEMBER", key}));
}
std::vector<std::string> Commands::sinter(Strings keys) const {
    return all_of<std::string>(call({"SINTER"}, keys));
}
std::vector<std::string> Commands::sunion(Strings keys) const {
    return all_of<std::string>(call({"SUNION"}, keys));
}
std::vector<std::string> Commands::sdiff(Strings keys) const {
    return all_of<std::string>(call({"SDIFF"}, keys));
}
Scan<std::string> Commands::sscan(Key key, Bytes pattern) const {
    return scan_with<std::string>({"SSCAN", std::string(key)}, pattern);
}

bool Commands::zadd(Key key, Bytes member, double score) {
    return call({"ZADD", key, text(Item::shortest(score)), member}).integer != 0;
}

std::int64_t Commands::zadd(Key key, const std::vector<MemberScore>& members) {
    std::vector<Item> scores;
    std::vector<Bytes> words;
    scores.reserve(members.size());  // So that the words do not move.
    for (const auto& [member, score] : members)
        words.insert(words.end(), {scores.emplace_back(Item::shortest(score)).view(), member});
    return call({"ZADD", key}, words).integer;
}

double Commands::zincrby(Key key, Bytes member, double amount) {
    return call({"ZINCRBY", key, text(Item::shortest(amount)), member}).number;
}
std::int64_t Commands::zrem(Key key, Strings members) {
    return call({"ZREM", key}, members).integer;
}
std::optional<double> Commands::zscore(Key key, Bytes member) const {
    return maybe<double>(call({"ZSCORE", key, member}));
}
std::optional<std::int64_t> Commands::zrank(Key key, Bytes member) const {
    return maybe<std::int64_t>(call({"ZRANK", key, member}));
}
std::optional<std::int64_t> Commands::zrevrank(Key key, Bytes member) const {
    return maybe<std::int64_t>(call({"ZREVRANK", key, member}));
}
std::int64_t Commands::zcard(Key key) const { return call({"ZCARD", key}).integer; }
std::optional<MemberScore> Commands::zpopmin(Key key) {
    return maybe<MemberScore>(call({"ZPOPMIN", key}));
}
std::optional<MemberScore> Commands::zpopmax(Key key) {
    return maybe<MemberScore>(call({"ZPOPMAX", key}));
}
Scan<MemberScore> Commands::zscan(Key key, Bytes pattern) const {
    return scan_with<MemberScore>({"ZSCAN", std::string(key)}, pattern);
}

std::vector<MemberScore> Commands::zrange(Key key, std::int64_t start, std::int64_t stop) const {
    return all_of<MemberScore>(
        call({"ZRANGE", key, text(Item(start)), text(Item(stop)), "WITHSCORES"}));
}

std::vector<MemberScore> Commands::zrevrange(Key key, std::int64_t start, std::int64_t stop) const {
    return all_of<MemberScore>(
        call({"ZREVRANGE", key, text(Item(start)), text(Item(stop)), "WITHSCORES"}));
}

std::vector<MemberScore> Commands::zrangebyscore(Key key, double min, double max) const {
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

std::optional<milliseconds> Commands::httl(Key key, Bytes field) const {
    const std::int64_t ms = call({"HPTTL", key, "FIELDS", "1", field}).elements[0].integer;
    return ms < 0 ? std::nullopt : std::optional(milliseconds(ms));
}

std::int64_t Commands::publish(Bytes channel, Bytes message) {
    return call({"PUBLISH", channel, message}).integer;
}

}  // namespace larder
