#pragma once

#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "larder/arguments.h"
#include "larder/error.h"
#include "larder/reply.h"
#include "larder/scan.h"

namespace larder {

// A hash's field and value; a sorted set's member and score.
using FieldValue = std::pair<std::string, std::string>;
using MemberScore = std::pair<std::string, double>;

struct StreamEntry {
    std::string id;  // Such as "1797700000000-0".
    std::vector<FieldValue> fields;

    bool operator==(const StreamEntry&) const = default;
};

// An entry that a group has delivered, and that has not been acknowledged.
struct PendingEntry {
    std::string id;
    std::string consumer;
    std::optional<std::chrono::milliseconds> idle;  // Nothing if it has been given back.
    std::int64_t deliveries = 0;
};

// In degrees.
struct Coordinates {
    double longitude = 0;
    double latitude = 0;
};

// When set() stores its value.
enum class SetIf { missing = 1, exists };

// An end of a list.
enum class ListEnd { left, right };

// The commands that a Database and a Transaction both have. Each is the Redis command of that name,
// and this holds for all of them:
//
// - Keys and values are arbitrary bytes. Arguments are borrowed for the call; results are owned.
// - Each call is atomic. One that throws Error has changed nothing, unless its
//   outcome_unknown() is true.
// - On a Database, any thread may call. Reads run in parallel. On return, all that the call
//   changed or saw is as safe as Options::sync promises.
// - On a Transaction, only its function's thread may call, and nothing is durable, or visible to
//   others, until Database::transaction() returns.
class Commands {
    template <typename T>
    static constexpr bool kIsNoString = std::is_integral_v<std::remove_cvref_t<T>> ||
                                        std::is_null_pointer_v<std::remove_cvref_t<T>>;

    // A braced list of pairs, in which a number is a number and never a null pointer.
    using Pairs = std::initializer_list<std::pair<Argument, Argument>>;

public:
    virtual ~Commands() = default;

    // Any command, such as {"ZRANGE", "board", 0, -1}.
    Reply command(std::initializer_list<Argument> words);
    Reply command(Strings words);
    template <typename T>
    Reply command(std::initializer_list<std::initializer_list<T>>) = delete;

    // Keys.
    std::int64_t del(Strings keys);
    bool exists(std::string_view key) const;
    std::string type(std::string_view key) const;  // "none" if it is missing.
    void rename(std::string_view key, std::string_view new_key);
    bool expire(std::string_view key, std::chrono::milliseconds time_to_live);
    bool expireat(std::string_view key, std::chrono::system_clock::time_point time);
    bool persist(std::string_view key);
    // Nothing if the key is missing or never expires.
    std::optional<std::chrono::milliseconds> ttl(std::string_view key) const;
    std::int64_t dbsize() const;
    Scan<std::string> scan(std::string_view pattern = "*") const;

    // Strings.
    std::optional<std::string> get(std::string_view key) const;
    // Calls `reader` with the value where it lies, or returns false if the key is missing. Writers
    // wait until `reader` returns, and the view lasts only that long. It must not use any Database.
    bool view(std::string_view key, const std::function<void(std::string_view)>& reader) const;
    std::vector<std::optional<std::string>> mget(Strings keys) const;
    void set(std::string_view key, std::string_view value);
    void set(std::string_view key, std::string_view value, std::chrono::milliseconds time_to_live);
    // Returns whether the condition held, and so the value was stored.
    bool set(std::string_view key, std::string_view value, SetIf condition,
             std::optional<std::chrono::milliseconds> time_to_live = {});
    // A number is no string, and std::string_view would take a bare 0 for a null pointer.
    template <typename Key, typename Value, typename... More>
    requires(kIsNoString<Key> || kIsNoString<Value>) void set(Key&& key, Value&& value,
                                                              More&&... more) = delete;
    void mset(const std::vector<FieldValue>& keys_and_values);
    void mset(Pairs keys_and_values);
    bool setnx(std::string_view key, std::string_view value);
    std::int64_t append(std::string_view key, std::string_view value);
    std::int64_t incr(std::string_view key);
    std::int64_t decr(std::string_view key);
    std::int64_t incrby(std::string_view key, std::int64_t amount);
    bool getbit(std::string_view key, std::int64_t offset) const;
    bool setbit(std::string_view key, std::int64_t offset, bool value);  // Returns the old bit.
    std::int64_t bitcount(std::string_view key) const;

    // Hashes. hset() returns whether the field is new, or how many are.
    bool hset(std::string_view key, std::string_view field, std::string_view value);
    std::int64_t hset(std::string_view key, const std::vector<FieldValue>& fields);
    std::int64_t hset(std::string_view key, Pairs fields);
    template <typename Key, typename Field, typename Value>
    requires(kIsNoString<Key> || kIsNoString<Field> ||
             kIsNoString<Value>) bool hset(Key&& key, Field&& field, Value&& value) = delete;
    std::optional<std::string> hget(std::string_view key, std::string_view field) const;
    std::vector<std::optional<std::string>> hmget(std::string_view key, Strings fields) const;
    std::int64_t hdel(std::string_view key, Strings fields);
    bool hexists(std::string_view key, std::string_view field) const;
    std::int64_t hincrby(std::string_view key, std::string_view field, std::int64_t amount);
    std::int64_t hlen(std::string_view key) const;
    std::vector<FieldValue> hgetall(std::string_view key) const;
    Scan<FieldValue> hscan(std::string_view key, std::string_view pattern = "*") const;
    // A field's own expiry. hset() takes it off, and the hash goes with its last field.
    void hsetex(std::string_view key, std::string_view field, std::string_view value,
                std::chrono::milliseconds time_to_live);
    bool hexpire(std::string_view key, std::string_view field,
                 std::chrono::milliseconds time_to_live);
    bool hpersist(std::string_view key, std::string_view field);
    std::optional<std::chrono::milliseconds> httl(std::string_view key,
                                                  std::string_view field) const;

    // Lists. An index counts from 0, or back from -1; a range includes both ends.
    std::int64_t lpush(std::string_view key, Strings items);
    std::int64_t rpush(std::string_view key, Strings items);
    std::optional<std::string> lpop(std::string_view key);
    std::optional<std::string> rpop(std::string_view key);
    // These wait for an item, first come first served; they return the key and the item. In a
    // Transaction they do not wait. A timeout of 0 means for ever, and a negative one throws, so
    // work one out as std::max(std::chrono::ceil<std::chrono::milliseconds>(time_left), 1ms).
    std::optional<std::pair<std::string, std::string>> blpop(Strings keys,
                                                             std::chrono::milliseconds timeout);
    std::optional<std::pair<std::string, std::string>> brpop(Strings keys,
                                                             std::chrono::milliseconds timeout);
    // Moves an item to another list, and returns it. blmove() waits for one as blpop() does.
    std::optional<std::string> lmove(std::string_view source, std::string_view destination,
                                     ListEnd from, ListEnd to);
    std::optional<std::string> blmove(std::string_view source, std::string_view destination,
                                      ListEnd from, ListEnd to, std::chrono::milliseconds timeout);
    std::optional<std::string> lindex(std::string_view key, std::int64_t index) const;
    std::int64_t llen(std::string_view key) const;
    std::vector<std::string> lrange(std::string_view key, std::int64_t start,
                                    std::int64_t stop) const;
    std::int64_t lrem(std::string_view key, std::int64_t count, std::string_view item);
    void ltrim(std::string_view key, std::int64_t start, std::int64_t stop);
    // Not a Redis command: the items in order, by index. Inserting or removing earlier items makes
    // it repeat or skip some.
    Scan<std::string> lscan(std::string_view key) const;

    // Sets.
    std::int64_t sadd(std::string_view key, Strings members);
    std::int64_t srem(std::string_view key, Strings members);
    bool sismember(std::string_view key, std::string_view member) const;
    std::int64_t scard(std::string_view key) const;
    std::vector<std::string> smembers(std::string_view key) const;
    std::optional<std::string> spop(std::string_view key);
    std::optional<std::string> srandmember(std::string_view key) const;
    std::vector<std::string> sinter(Strings keys) const;
    std::vector<std::string> sunion(Strings keys) const;
    std::vector<std::string> sdiff(Strings keys) const;
    Scan<std::string> sscan(std::string_view key, std::string_view pattern = "*") const;

    // Sorted sets. zadd() returns whether the member is new, or how many are.
    bool zadd(std::string_view key, std::string_view member, double score);
    std::int64_t zadd(std::string_view key, const std::vector<MemberScore>& members);
    double zincrby(std::string_view key, std::string_view member, double amount);
    std::int64_t zrem(std::string_view key, Strings members);
    std::optional<double> zscore(std::string_view key, std::string_view member) const;
    std::optional<std::int64_t> zrank(std::string_view key, std::string_view member) const;
    std::optional<std::int64_t> zrevrank(std::string_view key, std::string_view member) const;
    std::int64_t zcard(std::string_view key) const;
    std::vector<MemberScore> zrange(std::string_view key, std::int64_t start,
                                    std::int64_t stop) const;
    std::vector<MemberScore> zrevrange(std::string_view key, std::int64_t start,
                                       std::int64_t stop) const;
    std::vector<MemberScore> zrangebyscore(std::string_view key, double min, double max) const;
    std::optional<MemberScore> zpopmin(std::string_view key);
    std::optional<MemberScore> zpopmax(std::string_view key);
    Scan<MemberScore> zscan(std::string_view key, std::string_view pattern = "*") const;

    // Streams. xadd() returns the entry's id. A `count` of 0 means no limit.
    std::string xadd(std::string_view key, const std::vector<FieldValue>& fields,
                     std::string_view id = "*");
    std::string xadd(std::string_view key, Pairs fields, std::string_view id = "*");
    std::int64_t xlen(std::string_view key) const;
    std::vector<StreamEntry> xrange(std::string_view key, std::string_view start = "-",
                                    std::string_view end = "+", std::int64_t count = 0) const;
    std::vector<StreamEntry> xrevrange(std::string_view key, std::string_view end = "+",
                                       std::string_view start = "-", std::int64_t count = 0) const;
    std::int64_t xdel(std::string_view key, Strings ids);
    std::int64_t xtrim(std::string_view key, std::int64_t max_length);
    // Given a timeout, these two wait for an entry, as blpop() does for an item.
    std::vector<StreamEntry> xread(std::string_view key, std::string_view after_id,
                                   std::int64_t count = 0,
                                   std::optional<std::chrono::milliseconds> timeout = {}) const;
    std::vector<StreamEntry> xreadgroup(std::string_view key, std::string_view group,
                                        std::string_view consumer, std::int64_t count = 0,
                                        std::optional<std::chrono::milliseconds> timeout = {});
    // It makes the stream too, if need be. Returns false if the group exists.
    bool xgroup_create(std::string_view key, std::string_view group,
                       std::string_view after_id = "$");
    // An id is a string, even "0".
    template <std::integral Id, typename... More>
    void xread(std::string_view key, Id after_id, More&&... more) const = delete;
    template <std::integral Id>
    void xgroup_create(std::string_view key, std::string_view group, Id after_id) = delete;
    std::int64_t xack(std::string_view key, std::string_view group, Strings ids);
    std::vector<PendingEntry> xpending(std::string_view key, std::string_view group,
                                       std::int64_t count = 0) const;
    // Takes over entries that have been pending that long. It looks at no more than ten for each
    // that it may take, and also returns the id to start from next, which is "0-0" at the end.
    std::pair<std::string, std::vector<StreamEntry>> xautoclaim(std::string_view key,
                                                                std::string_view group,
                                                                std::string_view consumer,
                                                                std::chrono::milliseconds min_idle,
                                                                std::string_view start = "0-0",
                                                                std::int64_t count = 100);

    // Arrays. arset() returns whether the place was empty, and the next two the last index used.
    bool arset(std::string_view key, std::uint64_t index, std::string_view value);
    std::uint64_t arinsert(std::string_view key, Strings values);
    std::uint64_t arring(std::string_view key, std::int64_t size, Strings values);
    std::optional<std::string> arget(std::string_view key, std::uint64_t index) const;
    bool ardel(std::string_view key, std::uint64_t index);
    std::uint64_t arlen(std::string_view key) const;
    std::int64_t arcount(std::string_view key) const;
    std::vector<std::pair<std::uint64_t, std::string>> arscan(std::string_view key,
                                                              std::uint64_t start,
                                                              std::uint64_t end) const;

    // HyperLogLogs, which are strings. pfadd() returns whether the estimate may have changed.
    bool pfadd(std::string_view key, Strings elements);
    std::int64_t pfcount(Strings keys) const;
    void pfmerge(std::string_view key, Strings sources);

    // Places, which are members of a sorted set. Distances are in metres.
    bool geoadd(std::string_view key, std::string_view member, Coordinates place);
    std::optional<Coordinates> geopos(std::string_view key, std::string_view member) const;
    std::optional<double> geodist(std::string_view key, std::string_view a,
                                  std::string_view b) const;
    // The members with their distances, nearest first.
    std::vector<MemberScore> geosearch(std::string_view key, Coordinates centre, double radius,
                                       std::int64_t count = 0) const;

    // Returns how many subscriptions to this Database it will reach. In a transaction, it is sent
    // only if that commits.
    std::int64_t publish(std::string_view channel, std::string_view message);

private:
    friend class Database;
    friend class Transaction;

    Commands() = default;
    Commands(Commands&&) = default;
    Commands& operator=(Commands&&) = default;

    virtual Reply run(std::span<const std::string_view> words) const = 0;
    // Runs a read, and shows its reply to `reader` if that is a string.
    virtual bool show(std::span<const std::string_view> words,
                      const std::function<void(std::string_view)>& reader) const = 0;

    // As run(), for a typed method: it throws rather than queue the command after MULTI.
    Reply call(std::initializer_list<std::string_view> words) const;
    Reply call(std::initializer_list<std::string_view> first, Strings rest,
               std::initializer_list<std::string_view> last = {}) const;
    virtual void check_not_queuing() const {}

    static std::vector<std::string_view> words_of(Pairs pairs);

    template <typename T>
    Scan<T> scan_with(std::vector<std::string> words, std::string_view pattern) const;
};

}  // namespace larder
