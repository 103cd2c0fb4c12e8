// Collections in process, against a Redis server that is sent the same commands in a pipeline.
#include <fstream>
#include <functional>

#include "larder/larder.h"
#include "tools/bench/bench.h"
#include "tools/bench/point_data.h"
#include "tools/harness/redis_server.h"
#include "tools/harness/workload.h"

namespace larder::bench {
namespace {

using harness::Argv;

constexpr std::size_t kCollections = 100;
constexpr std::size_t kSmallSets = 1000;

struct Operation {
    const char* name;
    std::size_t count;
    std::function<Argv(std::size_t)> as_command;
    // Returns whether the result is right.
    std::function<bool(Commands&, std::size_t)> as_call;

    bool writes() const {
        return std::string_view(name) != "zrank" && std::string_view(name) != "sinter";
    }
};

std::vector<std::string> names(const char* prefix, std::size_t count) {
    std::vector<std::string> all;
    while (all.size() < count) all.push_back(fmt::format("{}:{}", prefix, all.size()));
    return all;
}

// Each has 200 integers, and shares 20 of them with its neighbour.
Argv small_set(const std::string& key, std::size_t index) {
    Argv words = {"SADD", key};
    for (std::size_t i = 0; i < 200; ++i)
        words.push_back(std::to_string(i * 2000 + (i % 10 == 0 ? 0 : 1 + index)));
    return words;
}

class Operations {
public:
    explicit Operations(std::size_t count) : members_(count, 1), ranks_(count) {
        std::vector<std::size_t> order(count);
        std::iota(order.begin(), order.end(), 0);
        std::ranges::sort(order, {}, score);
        std::array<std::int64_t, kCollections> seen{};
        for (const std::size_t i : order) ranks_[i] = seen[i % kCollections]++;
    }

    std::vector<Operation> all() const {
        const std::size_t count = members_.size();
        return {{"sadd", count,
                 [this](std::size_t i) {
                     return Argv{"SADD", of(sets_, i), member(i)};
                 },
                 [this](Commands& db, std::size_t i) {
                     return db.sadd(of(sets_, i), {members_.key(i)}) == 1;
                 }},
                {"hset", count,
                 [this](std::size_t i) {
                     return Argv{"HSET", of(hashes_, i), member(i), member(i)};
                 },
                 [this](Commands& db, std::size_t i) {
                     return db.hset(of(hashes_, i), members_.key(i), members_.key(i));
                 }},
                {"zadd", count,
                 [this](std::size_t i) {
                     return Argv{"ZADD", of(boards_, i), std::to_string(score(i)), member(i)};
                 },
                 [this](Commands& db, std::size_t i) {
                     return db.zadd(of(boards_, i), members_.key(i), score(i));
                 }},
                {"zrank", count,
                 [this](std::size_t i) {
                     return Argv{"ZRANK", of(boards_, i), member(i)};
                 },
                 [this](Commands& db, std::size_t i) {
                     return db.zrank(of(boards_, i), members_.key(i)) == ranks_[i];
                 }},
                {"sinter", count / 10,
                 [this](std::size_t i) {
                     return Argv{"SINTER", of(small_, i), of(small_, i + 1)};
                 },
                 [this](Commands& db, std::size_t i) {
                     return db.sinter({of(small_, i), of(small_, i + 1)}).size() == 20;
                 }}};
    }

    void add_small_sets(FunctionRef<void(const Argv&)> run) const {
        for (std::size_t i = 0; i < small_.size(); ++i) run(small_set(small_[i], i));
    }

private:
    static const std::string& of(const std::vector<std::string>& keys, std::size_t i) {
        return keys[i % keys.size()];
    }
    static std::uint32_t score(std::size_t i) {
        return static_cast<std::uint32_t>(i * 2654435761U);
    }
    std::string member(std::size_t i) const { return std::string(members_.key(i)); }

    PointData members_;
    std::vector<std::int64_t> ranks_;
    std::vector<std::string> sets_ = names("set", kCollections);
    std::vector<std::string> hashes_ = names("hash", kCollections);
    std::vector<std::string> boards_ = names("board", kCollections);
    std::vector<std::string> small_ = names("small", kSmallSets);
};

Row& row_for(Bench& bench, const Operation& operation) {
    return bench.row(
        {fmt::format("{}{}", operation.name, operation.writes() ? ", 32 to a commit" : ""), "k/s",
         Better::higher, 2});
}

Row& row_for_singles(Bench& bench, const Operation& operation) {
    return bench.row(
        {fmt::format("{}, one commit each", operation.name), "k/s", Better::higher, 2});
}

// Redis hands its log to the system once for all that it reads from a pipeline at a time. A
// transaction is the counterpart of that.
void run_larder(Bench& bench, const Operations& operations, bool groups_writes) {
    constexpr std::size_t kGroupSize = 32;
    Database db = Database::open(bench.fresh_directory(), {.sync = SyncMode::everysec});
    operations.add_small_sets([&](const Argv& words) { db.command(words); });
    for (const Operation& operation : operations.all()) {
        if (!groups_writes && !operation.writes()) continue;
        const auto call = [&](Commands& commands, std::size_t from) {
            for (std::size_t i = from; i < std::min(from + kGroupSize, operation.count); ++i) {
                require(operation.as_call(commands, i), operation.name);
            }
        };
        const double rate = rate_of(operation.count, [&] {
            for (std::size_t from = 0; from < operation.count; from += kGroupSize) {
                groups_writes&& operation.writes()
                    ? db.transaction([&](Transaction& tx) { call(tx, from); })
                    : call(db, from);
            }
        });
        (groups_writes ? row_for : row_for_singles)(bench, operation).add(kLarder, rate);
    }
}

// The commands are written out beforehand, and the client has a core of its own.
void run_redis(Bench& bench, const Operations& operations) {
    harness::RedisServer redis(bench.fresh_directory(),
                               {"--appendonly", "yes", "--appendfsync", "everysec"});
    operations.add_small_sets([&](const Argv& words) { redis.command(words); });
    for (const Operation& operation : operations.all()) {
        const double rate =
            rate_of(operation.count, [&] { redis.pipe_in(bench.work / operation.name); });
        row_for(bench, operation).add("Redis", rate);
        if (operation.writes()) row_for_singles(bench, operation).add("Redis", rate);
    }
}

}  // namespace

void measure_data_types(Bench& bench) {
    const Operations operations(bench.scaled(1e6));
    for (const Operation& operation : operations.all()) {
        std::ofstream file(bench.work / operation.name);
        for (std::size_t i = 0; bench.has_peers && i < operation.count; ++i)
            file << harness::as_resp(operation.as_command(i));
    }
    for (int run = 0; run < bench.runs; ++run) {
        for (const bool groups_writes : {true, false}) run_larder(bench, operations, groups_writes);
        if (bench.has_peers) run_redis(bench, operations);
    }
}

}  // namespace larder::bench
