// Finding what has expired, against a standard map.
#include <fmt/core.h>

#include <map>

#include "engine/keyspace/key_table.h"
#include "larder/testing.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using namespace std::chrono_literals;

class ExpiryIndex : public testing::Test {
protected:
    void erase(const std::string& key) {
        if (engine::Entry* entry = table.find(key, table.hash(key)))
            table.remove(entry, table.hash(key));
        expiries.erase(key);
    }

    void put(const std::string& key, engine::Expiry expiry) {
        erase(key);
        table.insert(engine::Entry::make_string(heap, key, "v", expiry), table.hash(key));
        if (expiry) expiries[key] = *expiry;
    }

    // Returns the work that it took.
    std::size_t reclaim(std::int64_t now) {
        std::size_t budget = SIZE_MAX;
        for (std::vector<Bytes> due; !(due = table.find_expired(now, budget)).empty();) {
            for (const Bytes key : due) {
                EXPECT_LT(expiries.at(std::string(key)), now);
                erase(std::string(key));
            }
        }
        return SIZE_MAX - budget;
    }

    engine::Heap heap;
    engine::KeyTable table{heap, 7};
    std::map<std::string, std::int64_t> expiries;
};

TEST_F(ExpiryIndex, MissesNothingWhileTheTableGrowsShrinksAndMoves) {
    Random random(1);
    std::uint64_t cursor = 0;
    for (std::int64_t now = 0; now < 400'000; ++now) {
        const std::string key = std::to_string(random.below(20'000));
        const auto life = static_cast<std::int64_t>(random.below(2 << random.below(18)));
        if (now / 100'000 % 2 == 1 && now % 50 != 0) {
            erase(key);
        } else {
            put(key, random.below(3) == 0 ? engine::Expiry(now + life) : std::nullopt);
        }
        engine::Relocation relocation(heap, 1, engine::Relocation::Scope::everything);
        if (now % 16 == 0) cursor = table.relocate(relocation, cursor, [](engine::Entry&) {});
        if (now % 1000 != 0) continue;
        reclaim(now);
        ASSERT_EQ(table.expiring_count(), expiries.size());
        for (const auto& [name, expiry] : expiries) ASSERT_GE(expiry, table.next_expiry()) << name;
        ASSERT_GE(table.next_expiry(), now);
    }
}

TEST_F(ExpiryIndex, TheWorkAndMemoryFollowWhatExpiresAndNotTheRest) {
    constexpr std::int64_t kExpiring = 200;
    for (const std::size_t lasting : {20'000, 200'000}) {
        while (table.size() < lasting) put(std::to_string(table.size()), std::nullopt);
        while (table.is_resizing()) table.step();
        const std::size_t memory = heap.used();
        for (std::int64_t time = 0; time < kExpiring; ++time) put(fmt::format("e{}", time), time);
        EXPECT_LT(heap.used(), memory + 700 * kExpiring);
        std::size_t work = 0;
        for (std::int64_t now = 0; now <= kExpiring; ++now) work += reclaim(now);
        EXPECT_THAT(expiries, IsEmpty());
        EXPECT_LT(work, 20 * kExpiring) << "each is worth 16 keys";
        EXPECT_EQ(heap.used(), memory);
    }
}

TEST_F(ExpiryIndex, TakesLittleMemoryEvenWhenAllExpire) {
    for (int i = 0; i < 70'000; ++i) put(std::to_string(i), i);
    std::size_t budget = SIZE_MAX;
    std::size_t with_index = heap.used();
    std::size_t without = 0;
    table.dismantle(budget, [&](engine::EntryPtr) { without = std::max(without, heap.used()); });
    EXPECT_GT(with_index, without);
    EXPECT_LT(with_index - without, 70'000 * 3 / 2);
}

TEST(Expiry, KeysAndFieldsAmongManyAreReclaimedWithinAQuarterOfASecond) {
    SimulatedDisk disk(1);
    Database db = disk.open("data", {.sync = SyncMode::no});
    db.transaction([](Transaction& tx) {
        for (int i = 0; i < 100'000; ++i) tx.set(std::to_string(i), "lasting");
    });
    std::vector<std::chrono::system_clock::duration> delays;
    const auto start = disk.now();
    db.set_listener([&](const Event& event) {
        if (event.name.ends_with("expired"))
            delays.push_back(disk.now() - start -
                             1ms * std::stoi(std::string(event.key.substr(1))));
    });
    for (int ms = 10; ms <= 3000; ms += 10) {
        run_all(db, {fmt::format("SET k{0} v PX {0}", ms), fmt::format("HSET h{} a 1 b 2", ms),
                     fmt::format("HPEXPIRE h{0} {0} FIELDS 1 a", ms)});
    }
    for (int ms = 0; ms < 3300; ++ms) {
        disk.advance(1ms);
        disk.step();
    }
    ASSERT_EQ(delays.size(), 600U);
    EXPECT_LE(std::ranges::max(delays), 250ms);
}

}  // namespace
}  // namespace larder::test
