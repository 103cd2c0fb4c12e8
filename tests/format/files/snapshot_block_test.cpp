// Blocks that are wrong behind a right checksum.
#include "format/files/snapshot_block.h"

#include <cmath>

#include "engine/keyspace/keyspace_loader.h"
#include "engine/keyspace/keyspace_stream.h"
#include "format/keys/uniqueness_checker.h"
#include "tests/support/command_generator.h"
#include "tests/support/test_engine.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using format::Element;
using format::Malformed;
using format::Piece;
using RawColumns = std::array<std::string, 4>;

class OneBlock : public format::KeySink {
public:
    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) encoder_.add(piece);
    }

    RawColumns columns() {
        std::string body;
        format::Compressor compressor;
        encoder_.finish(compressor, body);
        format::ByteReader reader(Bytes(body).substr(1));
        RawColumns columns;
        for (std::string& column : columns) {
            std::string buffer;
            const size_t size = reader.varint();
            column = format::Decompressor().decompress(reader.sized(), size, buffer);
        }
        return columns;
    }

private:
    format::BlockEncoder encoder_;
};

class Blocks : public testing::Test {
protected:
    std::span<const Piece> decode(const RawColumns& columns) {
        std::string body = "B";
        size_t raw_size = 0;
        for (const std::string& column : columns) {
            format::append_varint(body, column.size());
            format::append_sized(body, compressor_.compress(column));
            raw_size += column.size();
        }
        return decoder_.decode(body, raw_size);
    }

    static RawColumns encode(std::initializer_list<Piece> pieces) {
        OneBlock block;
        block.accept(pieces);
        return block.columns();
    }

    // Loads the pieces, and says why the loader refused them. The checker must agree.
    static std::string refusal_of(std::span<const Piece> pieces) {
        const auto refusal_by = [&](format::KeySink&& sink) -> std::string {
            try {
                sink.accept(pieces);
                return "";
            } catch (const Malformed& error) {
                return error.what();
            }
        };
        engine::Keyspace keyspace({}, 1);
        std::string refusal = refusal_by(engine::KeyspaceLoader(keyspace));
        EXPECT_EQ(refusal_by(format::UniquenessChecker(nullptr, 1)), refusal);
        return refusal;
    }

private:
    format::Compressor compressor_;
    format::BlockDecoder decoder_;
};

TEST_F(Blocks, KeepEveryTypeAndEncodingAndSurviveAnyMutation) {
    TestEngine source(kSmallLimits);
    CommandGenerator generator(3);
    for (int i = 0; i < 400; ++i) source.run(generator.next());
    OneBlock block;
    stream_keys(source.engine().keyspace(), block);
    const RawColumns sound = block.columns();

    engine::Keyspace loaded({}, 2);
    engine::KeyspaceLoader(loaded).accept(decode(sound));
    ASSERT_GT(source.data().size(), 10U);
    EXPECT_EQ(data_of(loaded, Detail::exact), source.data(Detail::exact));

    Random random(1);
    size_t refused = 0;
    for (int round = 0; round < 3000; ++round) {
        RawColumns columns = sound;
        std::string& column = columns[random.below(4)];
        column[random.below(column.size())] = static_cast<char>(random());
        try {
            std::vector<Piece> pieces;
            std::ranges::copy(decode(columns), std::back_inserter(pieces));
            for (Piece& piece : pieces) piece.size_hint = 0;
            if (pieces.front().is_first()) refusal_of(pieces);
        } catch (const Malformed&) {
            ++refused;
        }
    }
    EXPECT_GT(refused, 500U);
}

TEST_F(Blocks, ARepeatedKeyOrMemberIsNamed) {
    const Piece string = {.key = "k", .image = "v"};
    EXPECT_EQ(refusal_of(decode(encode({string, {.key = "k", .db = 1}}))), "");
    EXPECT_EQ(refusal_of(decode(encode({string, string}))),
              "key \"k\" appears twice in database 0");

    const std::vector<Element> elements = {{"a"}, {"b"}, {"a"}};
    for (const format::Type type : {format::Type::set, format::Type::hash, format::Type::zset}) {
        const Piece first = {
            .key = "c", .type = type, .is_last = false, .elements = std::span(elements).first(2)};
        const Piece second = {
            .key = "c", .type = type, .position = 2, .elements = std::span(elements).last(1)};
        EXPECT_EQ(refusal_of(decode(encode({first, second}))), "key \"c\" holds \"a\" twice");
    }
}

TEST_F(Blocks, SimilarShortKeysInSeveralDatabasesAreNotRepeats) {
    std::vector<std::string> keys;
    for (char c = 'a'; c <= 'z'; ++c)
        keys.insert(keys.end(), {{c}, {c, ':', '0'}, {'k', 'e', 'y', c, 'x'}});
    std::vector<Piece> pieces;
    for (DbIndex db = 0; db < kUsualDatabaseCount; ++db) {
        for (const std::string& key : keys) pieces.push_back({.key = key, .db = db});
    }
    for (uint64_t seed = 0; seed < 20; ++seed)
        EXPECT_NO_THROW(format::UniquenessChecker(nullptr, seed).accept(pieces));
}

TEST_F(Blocks, ABrokenValueNamesItsKey) {
    const std::vector<Element> not_a_number = {{.member = "m", .score = NAN}};
    for (const Piece& piece :
         {Piece{.key = "bad", .type = format::Type::hash, .image = "junk"},
          Piece{.key = "bad", .type = format::Type::zset, .elements = not_a_number}}) {
        EXPECT_THAT(thrown_by<Malformed>([&] { decode(encode({piece})); }).what(),
                    StartsWith("key \"bad\": "));
    }
}

TEST(Compression, ABufferNeverGrowsOnTheWordOfASize) {
    const std::string frame(format::Compressor().compress("short"));
    std::string buffer;
    format::Decompressor decompressor;
    EXPECT_THROW(decompressor.decompress(frame, size_t{3} << 30, buffer), Malformed);
    EXPECT_LE(buffer.size(), 2U << 20);
    EXPECT_THROW(decompressor.decompress(frame, 4, buffer), Malformed);
    EXPECT_THROW(decompressor.decompress(frame + "x", 5, buffer), Malformed);
    EXPECT_THROW(decompressor.decompress(frame.substr(0, frame.size() - 1), 5, buffer), Malformed);

    const std::string large(9 << 20, 'z');
    EXPECT_TRUE(decompressor.decompress(format::Compressor().compress(large), large.size(),
                                        buffer) == large);
}

}  // namespace
}  // namespace larder::test
