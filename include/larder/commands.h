#pragma once

#include <chrono>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <iterator>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "larder/error.h"
#include "larder/reply.h"
#include "larder/scan.h"

namespace larder {

// A parameter that takes one string, a {"braced", "list"}, or a vector or span of strings. It only
// borrows them, so do not keep one in a variable.
class Strings {
    // NOLINTBEGIN(google-explicit-constructor)

    // One string of a braced list. Unlike std::string_view, it does not take a bare 0 for a
    // pointer.
    struct Word {
        Word() = default;
        template <typename T>
        requires(std::convertible_to<T, std::string_view> &&
                 !std::same_as<std::remove_cvref_t<T>, std::nullptr_t>) Word(T&& string)
            : view(view_of(std::forward<T>(string))) {}
        Word(const char* start, std::size_t size) : view(start, size) {}
        template <std::contiguous_iterator Iterator>
        Word(Iterator start, Iterator end) : view(start, end) {}

        std::string_view view;
    };

public:
    Strings(const char* one) : one_(view_of(one)), size_(1) {}
    Strings(const std::string& one) : one_(one), size_(1) {}
    Strings(std::string_view one) : one_(one), size_(1) {}
    Strings(std::initializer_list<Word> all) : words_(std::data(all)), size_(all.size()) {}
    template <std::same_as<std::string_view> View>
    Strings(std::initializer_list<View> all) : Strings(std::span(all)) {}
    Strings(std::span<const std::string_view> all) : views_(all.data()), size_(all.size()) {}
    Strings(const std::vector<std::string_view>& all) : Strings(std::span(all)) {}
    Strings(std::span<const std::string> all) : strings_(all.data()), size_(all.size()) {}
    Strings(const std::vector<std::string>& all) : Strings(std::span(all)) {}
    // NOLINTEND(google-explicit-constructor)
    Strings(std::nullptr_t) = delete;
    // In {{"a", "b"}}, std::string_view would take the two for the ends of one string.
    template <typename T>
    Strings(std::initializer_list<std::initializer_list<T>>) = delete;

    std::size_t size() const { return size_; }
    std::string_view operator[](std::size_t index) const {
        if (words_ != nullptr) return words_[index].view;
        if (views_ != nullptr) return views_[index];
        return strings_ != nullptr ? strings_[index] : one_;
    }

private:
    template <typename T>
    static std::string_view view_of(T&& string) {
        if constexpr (std::is_pointer_v<std::remove_reference_t<T>>) {
            if (string == nullptr)
                throw Error(ErrorCode::bad_argument, "a string is a null pointer");
        }
        return std::forward<T>(string);
    }

    std::string_view one_;
    const Word* words_ = nullptr;
    const std::string_view* views_ = nullptr;
    const std::string* strings_ = nullptr;
    std::size_t size_;
};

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

public:
    virtual ~Commands() = default;

    // Any command, such as {"ZRANGE", "board", "0", "-1"}.
    Reply command(Strings words);

    // Keys.
    std::int64_t del(Strings keys);
    bool exists(std::string_view key);
    std::string type(std::string_view key);  // "none" if it is missing.
    void rename(std::string_view key, std::string_view new_key);
    bool expire(std::string_view key, std::chrono::milliseconds time_to_live);
    bool expireat(std::string_view key, std::chrono::system_clock::time_point time);
    bool persist(std::string_view key);
    // Nothing if the key is missing or never expires.
    std::optional<std::chrono::milliseconds> ttl(std::string_view key);
    std::int64_t dbsize();
    Scan<std::string> scan(std::string_view pattern = "*");

    // Strings.
    std::optional<std::string> get(std::string_view key);
    std::vector<std::optional<std::string>> mget(Strings keys);
    void set(std::string_view key, std::string_view value);
    void set(std::string_view key, std::string_view value, std::chrono::milliseconds time_to_live);
    // A number is no string, and std::string_view would take a bare 0 for a null pointer.
    template <typename Key, typename Value, typename... More>
    requires(kIsNoString<Key> || kIsNoString<Value>) void set(Key&& key, Value&& value,
                                                              More&&... more) = delete;
    bool setnx(std::string_view key, std::string_view value);
    std::int64_t append(std::string_view key, std::string_view value);
    std::int64_t incr(std::string_view key);
    std::int64_t decr(std::string_view key);
    std::int64_t incrby(std::string_view key, std::int64_t amount);
    bool getbit(std::string_view key, std::int64_t offset);
    bool setbit(std::string_view key, std::int64_t offset, bool value);  // Returns the old bit.
    std::int64_t bitcount(std::string_view key);

    // Hashes. hset() returns whether the field is new, or how many are.
    bool hset(std::string_view key, std::string_view field, std::string_view value);
    std::int64_t hset(std::string_view key, const std::vector<FieldValue>& fields);
    template <typename Key, typename Field, typename Value>
    requires(kIsNoString<Key> || kIsNoString<Field> ||
             kIsNoString<Value>) bool hset(Key&& key, Field&& field, Value&& value) = delete;
    std::optional<std::string> hget(std::string_view key, std::string_view field);
    std::int64_t hdel(std::string_view key, Strings fields);
    bool hexists(std::string_view key, std::string_view field);
    std::int64_t hincrby(std::string_view key, std::string_view field, std::int64_t amount);
    std::int64_t hlen(std::string_view key);
    std::vector<FieldValue> hgetall(std::string_view key);
    Scan<FieldValue> hscan(std::string_view key, std::string_view pattern = "*");
    // A field's own expiry. hset() takes it off, and the hash goes with its last field.
    void hsetex(std::string_view key, std::string_view field, std::string_view value,
                std::chrono::milliseconds time_to_live);
    bool hexpire(std::string_view key, std::string_view field,
                 std::chrono::milliseconds time_to_live);
    bool hpersist(std::string_view key, std::string_view field);
    std::optional<std::chrono::milliseconds> httl(std::string_view key, std::string_view field);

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
    std::optional<std::string> lindex(std::string_view key, std::int64_t index);
    std::int64_t llen(std::string_view key);
    std::vector<std::string> lrange(std::string_view key, std::int64_t start, std::int64_t stop);
    std::int64_t lrem(std::string_view key, std::int64_t count, std::string_view item);
    void ltrim(std::string_view key, std::int64_t start, std::int64_t stop);
    // Not a Redis command: the items in order, by index. Inserting or removing earlier items makes
    // it repeat or skip some.
    Scan<std::string> lscan(std::string_view key);

    // Sets.
    std::int64_t sadd(std::string_view key, Strings members);
    std::int64_t srem(std::string_view key, Strings members);
    bool sismember(std::string_view key, std::string_view member);
    std::int64_t scard(std::string_view key);
    std::vector<std::string> smembers(std::string_view key);
    std::optional<std::string> spop(std::string_view key);
    std::optional<std::string> srandmember(std::string_view key);
    std::vector<std::string> sinter(Strings keys);
    std::vector<std::string> sunion(Strings keys);
    std::vector<std::string> sdiff(Strings keys);
    Scan<std::string> sscan(std::string_view key, std::string_view pattern = "*");

    // Sorted sets. zadd() returns whether the member is new.
    bool zadd(std::string_view key, std::string_view member, double score);
    double zincrby(std::string_view key, std::string_view member, double amount);
    std::int64_t zrem(std::string_view key, Strings members);
    std::optional<double> zscore(std::string_view key, std::string_view member);
    std::optional<std::int64_t> zrank(std::string_view key, std::string_view member);
    std::optional<std::int64_t> zrevrank(std::string_view key, std::string_view member);
    std::int64_t zcard(std::string_view key);
    std::vector<MemberScore> zrange(std::string_view key, std::int64_t start, std::int64_t stop);
    std::vector<MemberScore> zrevrange(std::string_view key, std::int64_t start, std::int64_t stop);
    std::vector<MemberScore> zrangebyscore(std::string_view key, double min, double max);
    std::optional<MemberScore> zpopmin(std::string_view key);
    std::optional<MemberScore> zpopmax(std::string_view key);
    Scan<MemberScore> zscan(std::string_view key, std::string_view pattern = "*");

    // Streams. xadd() returns the entry's id. A `count` of 0 means no limit.
    std::string xadd(std::string_view key, const std::vector<FieldValue>& fields,
                     std::string_view id = "*");
    std::int64_t xlen(std::string_view key);
    std::vector<StreamEntry> xrange(std::string_view key, std::string_view start = "-",
                                    std::string_view end = "+", std::int64_t count = 0);
    std::vector<StreamEntry> xrevrange(std::string_view key, std::string_view end = "+",
                                       std::string_view start = "-", std::int64_t count = 0);
    std::int64_t xdel(std::string_view key, Strings ids);
    std::int64_t xtrim(std::string_view key, std::int64_t max_length);
    // Given a timeout, these two wait for an entry, as blpop() does for an item.
    std::vector<StreamEntry> xread(std::string_view key, std::string_view after_id,
                                   std::int64_t count = 0,
                                   std::optional<std::chrono::milliseconds> timeout = {});
    std::vector<StreamEntry> xreadgroup(std::string_view key, std::string_view group,
                                        std::string_view consumer, std::int64_t count = 0,
                                        std::optional<std::chrono::milliseconds> timeout = {});
    // It makes the stream too, if need be. Returns false if the group exists.
    bool xgroup_create(std::string_view key, std::string_view group,
                       std::string_view after_id = "$");
    std::int64_t xack(std::string_view key, std::string_view group, Strings ids);
    std::vector<PendingEntry> xpending(std::string_view key, std::string_view group,
                                       std::int64_t count = 0);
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
    std::optional<std::string> arget(std::string_view key, std::uint64_t index);
    bool ardel(std::string_view key, std::uint64_t index);
    std::uint64_t arlen(std::string_view key);
    std::int64_t arcount(std::string_view key);
    std::vector<std::pair<std::uint64_t, std::string>> arscan(std::string_view key,
                                                              std::uint64_t start,
                                                              std::uint64_t end);

    // HyperLogLogs, which are strings. pfadd() returns whether the estimate may have changed.
    bool pfadd(std::string_view key, Strings elements);
    std::int64_t pfcount(Strings keys);
    void pfmerge(std::string_view key, Strings sources);

    // Places, which are members of a sorted set. Distances are in metres.
    bool geoadd(std::string_view key, std::string_view member, Coordinates place);
    std::optional<Coordinates> geopos(std::string_view key, std::string_view member);
    std::optional<double> geodist(std::string_view key, std::string_view a, std::string_view b);
    // The members with their distances, nearest first.
    std::vector<MemberScore> geosearch(std::string_view key, Coordinates centre, double radius,
                                       std::int64_t count = 0);

    // Returns how many subscriptions to this Database it will reach. In a transaction, it is sent
    // only if that commits.
    std::int64_t publish(std::string_view channel, std::string_view message);

private:
    friend class Database;
    friend class Transaction;

    Commands() = default;
    Commands(Commands&&) = default;
    Commands& operator=(Commands&&) = default;

    virtual Reply run(std::span<const std::string_view> words) = 0;

    // As run(), for a typed method: it throws rather than queue the command after MULTI.
    Reply call(std::initializer_list<std::string_view> words);
    Reply call(std::initializer_list<std::string_view> first, Strings rest,
               std::initializer_list<std::string_view> last = {});
    virtual void check_not_queuing() {}

    template <typename T>
    Scan<T> scan_with(std::vector<std::string> words, std::string_view pattern);
};

}  // namespace larder
