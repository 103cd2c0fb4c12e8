// A snapshot must show the moment of its cut, whatever happens while it is read.
#include "engine/changes/snapshot_capture.h"

#include <fmt/core.h>

#include "engine/keyspace/keyspace_loader.h"
#include "tests/support/command_generator.h"
#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

// Loads one of a capture's two streams, and so also refuses a repeated key or member.
class Stream : public format::KeySink {
public:
    void accept(std::span<const format::Piece> pieces) override {
        loader_.accept(pieces);
        for (const format::Piece& piece : pieces) {
            EXPECT_EQ(piece.position, expected_position_);
            expected_position_ = piece.is_last ? 0 : piece.position + piece.count;
            elements += piece.count;
        }
    }

    DataSet data() const {
        EXPECT_EQ(expected_position_, 0U);
        return data_of(keyspace_, Detail::exact);
    }

    size_t elements = 0;

private:
    engine::Keyspace keyspace_{{}, 9};
    engine::KeyspaceLoader loader_{keyspace_};
    uint64_t expected_position_ = 0;
};

DataSet both(const Stream& small, const Stream& large) {
    DataSet data = small.data();
    for (const auto& key : large.data())
        EXPECT_TRUE(data.insert(key).second) << key.first << " is in both";
    return data;
}

// Enough at once to resize tables, in both directions.
Argv bulk_write(Random& random) {
    const std::string number = std::to_string(random.below(3));
    const uint64_t kind = random.below(10);
    Argv words = std::vector<Argv>{{"SADD", "S:"}, {"SREM", "S:"}, {"HSET", "h:"},  {"HDEL", "h:"},
                                   {"ZADD", "z:"}, {"ZREM", "z:"}, {"RPUSH", "l:"}, {"MSET"},
                                   {"DEL"},        {"LREM", "l:"}}[kind];
    if (words.size() > 1) words[1] += number;
    if (kind == 9) return {words[0], words[1], "0", "m" + number};
    const uint64_t first = random.below(30);
    for (uint64_t i = first, end = first + 1 + random.below(120); i < end; ++i) {
        if (kind == 4) words.push_back(std::to_string(random.below(50)));
        words.push_back(fmt::format("m{}", kind == 6 ? i % 5 : i));
        if (kind == 2 || kind == 7) words.push_back(std::to_string(random()));
    }
    return words;
}

Argv random_write(Random& random, CommandGenerator& generator) {
    const auto key = [&] { return pick(random, CommandGenerator::all_keys()); };
    const auto db = [&] { return std::to_string(random.below(2)); };
    switch (random.below(150)) {
        case 0: return {random.below(2) == 0 ? "FLUSHDB" : "FLUSHALL"};
        case 1:
        case 2: return {"SWAPDB", "0", "1"};
        case 3:
        case 4:
        case 5: return {"RENAME", key(), key()};
        case 6:
        case 7:
        case 8: return {"MOVE", key(), db()};
        default: return random.below(4) == 0 ? bulk_write(random) : generator.next_on_data();
    }
}

TEST(SnapshotCapture, EqualsTheStateAtItsStartWithWritesAtEveryStep) {
    size_t large_elements = 0;
    for (uint64_t seed = 0; seed < size_from_env("LARDER_CAPTURE_SEEDS", 25); ++seed) {
        Random random(seed);
        CommandGenerator generator(seed);
        TestEngine db(kSmallLimits, seed);
        const size_t empty_size = db.engine().keyspace().memory_used();
        engine::Session session;
        // Writes, some of them rolled back.
        const auto write = [&](uint64_t count) {
            const auto savepoint = db.barrier().savepoint();
            for (; count > 0; --count) db.run_uncommitted(random_write(random, generator), session);
            if (random.below(4) == 0) db.barrier().roll_back_to(savepoint);
            db.barrier().commit();
        };
        for (int round = 0; round < 6; ++round) {
            for (int i = 0; i < 15; ++i) db.run(bulk_write(random));
            write(60);
            const DataSet at_the_start = db.data(Detail::exact);
            Stream small;
            Stream large;
            engine::SnapshotCapture capture(db.engine().mutable_keyspace(), db.engine().barrier(),
                                            small, large, random.below(12));
            do {
                write(1 + random.below(4));
            } while (capture.step(1 + random.below(6)));
            ASSERT_EQ(difference(both(small, large), at_the_start), "")
                << "seed " << seed << ", round " << round;
            large_elements += large.elements;
        }
        // One key in each database, so that flushing gives each a fresh table.
        for (int index = 0; index < 16; ++index) {
            for (const Argv& words : {Argv{"SELECT", std::to_string(index)}, Argv{"SET", "k", "v"}})
                db.run(words);
        }
        db("FLUSHALL");
        ASSERT_EQ(db.engine().keyspace().memory_used(), empty_size) << "memory leaked";
    }
    EXPECT_GT(large_elements, 10'000U);
}

TEST(SnapshotCapture, AWriteToAHugeCollectionSavesAlmostNothing) {
    TestEngine db;
    for (int i = 0; i < 30'000; ++i) {
        const std::string member = fmt::format("m{}", i);
        for (const Argv& words : {Argv{"SADD", "s", member}, Argv{"HSET", "h", member, "v"},
                                  Argv{"ZADD", "z", "1", member}, Argv{"RPUSH", "l", member}}) {
            db.run(words);
        }
    }
    const DataSet at_the_start = db.data(Detail::exact);
    Stream small;
    Stream large;
    engine::SnapshotCapture capture(db.engine().mutable_keyspace(), db.engine().barrier(), small,
                                    large, 1024);
    for (const char* line : {"SPOP s", "HSET h m7 w", "ZINCRBY z 5 m9", "LSET l 15000 x",
                             "RENAME l moved", "DEL s", "FLUSHALL"})
        db(line);
    EXPECT_EQ(small.elements + large.elements, 0U);
    for (size_t before = 0; capture.step(512); before = large.elements)
        ASSERT_LT(large.elements - before, 6000U);
    EXPECT_EQ(difference(both(small, large), at_the_start), "");
}

}  // namespace
}  // namespace larder::test
