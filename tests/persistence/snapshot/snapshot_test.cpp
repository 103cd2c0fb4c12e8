// Snapshot files whose checksums are right, laid out in ways that the usual writer would not.
#include "engine/keyspace/keyspace_loader.h"
#include "format/files/snapshot_block.h"
#include "persistence/snapshot/snapshot_reader.h"
#include "tests/support/stores.h"

namespace larder::test {
namespace {

using format::Element;
using format::Piece;

class SnapshotLayout : public testing::Test {
protected:
    // A piece of a set that has two members in all.
    static Piece half(Bytes key, uint64_t position, uint64_t announced_size = 2) {
        static const std::vector<Element> members = {{"a"}, {"b"}};
        return {.key = key,
                .type = format::Type::set,
                .is_last = position == 1,
                .position = position,
                .size_hint = announced_size,
                .elements = std::span(members).subspan(position, 1)};
    }

    // Each piece gets a block, and the index lists them in `order`.
    DataSet load(const std::vector<Piece>& pieces, const std::vector<size_t>& order,
                 uint64_t key_count) {
        const format::FileHeader header = {.kind = format::FileKind::snapshot, .salt = 9};
        std::string file = format::encode_header(header);
        const auto add_frame = [&](Bytes body) {
            file += format::make_frame(body, {9, file.size()});
        };
        add_frame(format::encode_auxiliary({}) + "\6future\1x");
        std::vector<format::BlockLocation> blocks;
        for (const Piece& piece : pieces) {
            format::BlockEncoder block;
            block.add(piece);
            const size_t raw_size = block.raw_size();
            std::string body;
            format::Compressor compressor;
            block.finish(compressor, body);
            blocks.push_back({file.size(), format::kFrameHeadSize + body.size(), raw_size});
            add_frame(body);
        }
        format::SnapshotIndex index = {.key_counts = {{0, key_count}}};
        for (const size_t block : order) index.blocks.push_back(blocks[block]);
        const size_t index_offset = file.size();
        add_frame(format::encode_index(index));
        add_frame(format::encode_end_mark(index_offset));
        write_file(dir_ / "snap", file);

        keyspace_ = std::make_unique<engine::Keyspace>(EncodingLimits{}, 1);
        engine::KeyspaceLoader loader(*keyspace_);
        const auto opened =
            persistence::system_env().open(dir_ / "snap", persistence::OpenMode::read);
        persistence::SnapshotReader(*opened, header).stream(loader);
        return data_of(*keyspace_);
    }

    std::string fault_of(const std::vector<Piece>& pieces, const std::vector<size_t>& order,
                         uint64_t key_count) {
        return thrown_by<persistence::Fault>([&] { load(pieces, order, key_count); }).what();
    }

    size_t memory_used() const { return keyspace_->memory_used(); }

private:
    TempDir dir_;
    std::unique_ptr<engine::Keyspace> keyspace_;
};

TEST_F(SnapshotLayout, TheBlocksOfLargeCollectionsMayInterleave) {
    const std::string both = R"(set expiry=-1 "a" "b")";
    EXPECT_EQ(load({half("x", 0), half("y", 0), half("x", 1), half("y", 1)}, {1, 3, 0, 2}, 2),
              (DataSet{{"0/x", both}, {"0/y", both}}));
}

TEST_F(SnapshotLayout, PiecesMustAddUpToWholeKeys) {
    EXPECT_THAT(fault_of({half("x", 0), half("y", 1)}, {0, 1}, 1), HasSubstr("does not carry on"));
    EXPECT_THAT(fault_of({half("x", 1)}, {0}, 1), HasSubstr("does not carry on"));
    EXPECT_THAT(fault_of({half("x", 0)}, {0}, 1), HasSubstr("unfinished"));
    EXPECT_THAT(fault_of({half("x", 0), half("x", 1)}, {0}, 1),
                HasSubstr("each block exactly once"));
    EXPECT_THAT(fault_of({half("x", 0), half("x", 1)}, {0, 1, 1}, 1),
                HasSubstr("each block exactly once"));
}

TEST_F(SnapshotLayout, AnnouncedSizesAreCheckedAndNotAllocatedFor) {
    EXPECT_THAT(fault_of({half("x", 0, 1ULL << 60), half("x", 1)}, {0, 1}, 1),
                HasSubstr("elements announced"));
    EXPECT_LT(memory_used(), 100'000U);
    EXPECT_THAT(fault_of({half("x", 0), half("x", 1)}, {0, 1}, 1ULL << 60),
                HasSubstr("wrong number of keys"));
    EXPECT_LT(memory_used(), 100'000U);
}

}  // namespace
}  // namespace larder::test
