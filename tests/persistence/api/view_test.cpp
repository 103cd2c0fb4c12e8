#include "larder/testing.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

std::optional<std::string> viewed(const Commands& db, Bytes key) {
    std::optional<std::string> copy;
    const bool is_there = db.view(key, [&](Bytes value) { copy = value; });
    EXPECT_EQ(is_there, copy.has_value());
    return copy;
}

const char* address_of(const Commands& db, Bytes key) {
    const char* address = nullptr;
    db.view(key, [&](Bytes value) { address = value.data(); });
    return address;
}

void view_each_kind(Commands& db) {
    const std::string large(1 << 20, 'x');
    db.mset({{"number", "12"}, {"empty", ""}, {"large", large}});
    db.sadd("set", "m");
    EXPECT_EQ(viewed(db, "number"), "12");
    EXPECT_EQ(viewed(db, "empty"), "");
    EXPECT_EQ(viewed(db, "none"), std::nullopt);
    EXPECT_EQ(thrown_by([&] { viewed(db, "set"); }).code(), ErrorCode::wrong_type);
    // A copy would be gone by now, and would not change.
    const char* const address = address_of(db, "large");
    db.setbit("large", 7, true);
    EXPECT_EQ(Bytes(address, 2), "yx");

    const auto refuse = [](Bytes) { throw std::bad_alloc(); };
    thrown_by<std::bad_alloc>([&] { db.view("large", refuse); });
    const auto delete_it = [&](Bytes) { db.del("large"); };
    EXPECT_THAT(thrown_by([&] { db.view("large", delete_it); }).what(), HasSubstr("inside view()"));
    EXPECT_EQ(db.del("large"), 1);
}

TEST(View, ShowsTheValueWhereItLies) {
    const TempDir dir;
    Database db = Database::open(dir.path());
    view_each_kind(db);
    db.transaction(view_each_kind);
    EXPECT_THAT(thrown_by([&] { db.view("number", [&](Bytes) { db.close(); }); }).what(),
                HasSubstr("inside view()"));
    db.command({"SELECT", 1});
    EXPECT_EQ(viewed(db, "number"), std::nullopt);
}

TEST(View, SeesExpiryAndOtherProcesses) {
    SimulatedDisk disk(1);
    Database writer = disk.open("data", {.sync = SyncMode::no, .shared = true});
    const Database reader = disk.open("data", {.shared = true});
    writer.set("k", "v", std::chrono::seconds(1));
    EXPECT_EQ(viewed(reader, "k"), "v");
    disk.advance(std::chrono::seconds(2));
    EXPECT_EQ(viewed(reader, "k"), std::nullopt);
}

TEST(View, ShowsNothingThatAPowerCutCouldTakeBack) {
    for (std::uint64_t seed = 0; seed < 20; ++seed) {
        SimulatedDisk disk(seed);
        Database writer = disk.open("data", {.sync = SyncMode::no, .shared = true});
        const Database reader = disk.open("data", {.shared = true});
        writer.set("first", "v");
        writer.set("k", "v");
        EXPECT_TRUE(reader.view("k", [&](Bytes) { disk.power_loss(); }));
        EXPECT_EQ(disk.open("data").get("k"), "v") << seed;
    }
}

}  // namespace
}  // namespace larder::test
