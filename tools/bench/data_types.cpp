// Operations on sets, hashes and sorted sets.
#include <fmt/core.h>

#include <numeric>

#include "tools/bench/operations.h"
#include "tools/bench/point_data.h"

namespace larder::bench {
namespace {

using harness::Argv;

constexpr std::size_t kCollections = 100;
constexpr std::size_t kSmallSets = 1000;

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
                 },
                 false},
                {"sinter", count / 10,
                 [this](std::size_t i) {
                     return Argv{"SINTER", of(small_, i), of(small_, i + 1)};
                 },
                 [this](Commands& db, std::size_t i) {
                     return db.sinter({of(small_, i), of(small_, i + 1)}).size() == 20;
                 },
                 false}};
    }

    std::vector<Argv> small_sets() const {
        std::vector<Argv> commands;
        commands.reserve(small_.size());
        for (std::size_t i = 0; i < small_.size(); ++i) commands.push_back(small_set(small_[i], i));
        return commands;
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

}  // namespace

void measure_data_types(Bench& bench) {
    const Operations operations(bench.scaled(1e6));
    measure_operations(bench, {operations.small_sets(), operations.all(), 2});
}

}  // namespace larder::bench
