#include "engine/encodings/ziplist.h"

#include "format/keys/compact_image.h"
#include "format/keys/key_stream.h"
#include "tests/support/public_files.h"
#include "tests/support/testing.h"

namespace larder::test {
namespace {

using namespace std::string_literals;
using engine::Heap;
using engine::Ziplist;
using format::Malformed;
using format::Type;
using Items = std::vector<std::string>;

std::string image_of(const Items& items) {
    Heap heap;
    Ziplist list(heap);
    for (const std::string& item : items) list.splice(list.view().end_offset(), 0, {item});
    return std::string(list.image());
}

Items items_of(Bytes image) {
    Items items;
    format::ZiplistView(image).for_each(
        [&](const auto& entry) { items.emplace_back(entry.item().view()); });
    return items;
}

// The first entry, without its one-byte link.
std::string encoding_of(const std::string& item) {
    const std::string image = image_of({item});
    return image.substr(11, image.size() - 12);
}

TEST(Ziplist, HasRedisLayout) {
    EXPECT_EQ(image_of({"2", "5"}), "\x0f\0\0\0\x0c\0\0\0\x02\0\x00\xf3\x02\xf6\xff"s);
    EXPECT_EQ(encoding_of("12"), "\xfd");
    EXPECT_EQ(encoding_of("13"), "\xfe\x0d");
    EXPECT_EQ(encoding_of("-128"), "\xfe\x80");
    EXPECT_EQ(encoding_of("128"), "\xc0\x80\0"s);
    EXPECT_EQ(encoding_of("-32769"), "\xf0\xff\x7f\xff");
    EXPECT_EQ(encoding_of("8388608"), "\xd0\0\0\x80\0"s);
    EXPECT_EQ(encoding_of("2147483648"), "\xe0\0\0\0\x80\0\0\0\0"s);
    EXPECT_EQ(encoding_of("007"),
              "\x03"
              "007");
    EXPECT_THAT(encoding_of(std::string(63, 'x')), StartsWith("\x3fx"));
    EXPECT_THAT(encoding_of(std::string(300, 'x')), StartsWith("\x41\x2cx"));
    EXPECT_EQ(encoding_of(std::string(16384, 'x')).substr(0, 6), "\x80\0\0\x40\0x"s);
}

TEST(Ziplist, IsByteForByteWhatRedisWrote) {
    if (!public_rdb_files()) GTEST_SKIP() << kNoPublicRdbFiles;
    const Path file = *public_rdb_files() / "redis-rdb-tools/ziplist_with_integers.rdb";
    const std::string rdb = read_file(file);
    const std::string name = "ziplist_with_integers";
    const size_t start = rdb.find(name) + name.size() + 2;  // Past a two-byte length.
    const std::string image = rdb.substr(start, format::load<uint32_t>(&rdb[start]));
    ASSERT_EQ(format::validate_ziplist(image), 24U);
    EXPECT_EQ(items_of(image).back(), "9223372036854775807");
    EXPECT_EQ(image_of(items_of(image)), image);
}

TEST(Ziplist, AWiderLinkCascadesAndUncascades) {
    const Items items(200, std::string(250, 'x'));  // Each entry is 253 bytes.
    Heap heap;
    Ziplist list(heap, image_of(items));
    list.splice(format::kZiplistHeaderSize, 0, {std::string(300, 'y')});
    EXPECT_EQ(list.image().size(), 11 + 303 + 200 * 257U);
    EXPECT_EQ(format::validate_ziplist(list.image()), 201U);
    list.splice(format::kZiplistHeaderSize, 1, {});
    EXPECT_EQ(list.image(), image_of(items));
}

TEST(Ziplist, MatchesAVectorUnderRandomSplices) {
    Random random(1);
    const auto make_item = [&] {
        if (random.below(3) == 0)
            return std::to_string(static_cast<int64_t>(random()) >> random.below(64));
        return random_bytes(random, pick(random, std::array<size_t, 10>{0, 5, 63, 64, 246, 247, 249,
                                                                        250, 251, 16384}));
    };
    Heap heap;
    Ziplist list(heap);
    Items model;
    for (int step = 0; step < 4000; ++step) {
        const size_t index = random.below(model.size() + 1);
        const size_t dropped =
            std::min<size_t>(random.below(model.size() > 25 ? 5 : 2), model.size() - index);
        const auto at = model.erase(model.begin() + index, model.begin() + index + dropped);
        const size_t offset = list.view().offset_of(index);
        if (random.below(3) == 0) {
            list.splice(offset, dropped, {});
        } else {
            const Items added = {make_item(), make_item()};
            model.insert(at, added.begin(), added.end());
            list.splice(offset, dropped, {added[0], added[1]});
        }
        ASSERT_EQ(format::validate_ziplist(list.image()), model.size());
        ASSERT_EQ(items_of(list.image()), model) << "step " << step;
    }
    EXPECT_EQ(list.image(), image_of(model));
}

TEST(Ziplist, CountsByWalkingPastTheHeadersRange) {
    Heap heap;
    Ziplist list(heap, image_of(Items(65'540, "1")));
    EXPECT_EQ(format::validate_ziplist(list.image()), 65'540U);
    list.splice(format::kZiplistHeaderSize, 10, {});
    EXPECT_EQ(format::load<uint16_t>(list.image().data() + 8), 65'530);
}

TEST(Ziplist, WhateverPassesValidationCanBeWalkedBothWays) {
    const std::string sound =
        image_of({"a", "1", "-70000", std::string(260, 'x'), "", "5000000000"});
    size_t refused = 0;
    for (size_t at = 0; at < sound.size(); ++at) {
        for (int byte = 0; byte < 256; ++byte) {
            std::vector<char> image(sound.begin(),
                                    sound.end());  // Exactly sized, for the sanitizer.
            image[at] = static_cast<char>(byte);
            const format::ZiplistView view({image.data(), image.size()});
            try {
                const size_t count = format::validate_ziplist(view.image());
                size_t offset = view.last_offset();
                for (size_t i = 1; i < count; ++i) offset -= view.at(offset).previous_size;
                ASSERT_EQ(offset, format::kZiplistHeaderSize);
            } catch (const Malformed&) {
                ++refused;
            }
        }
        EXPECT_THROW(format::validate_ziplist(sound.substr(0, at)), Malformed);
    }
    EXPECT_GT(refused, 20 * 255U);
}

TEST(Ziplist, AValueMustAlsoMakeSenseForItsType) {
    const auto fault = [](Type type, const Items& items) {
        return std::string(
            thrown_by<Malformed>([&] { validate_image(type, image_of(items)); }).what());
    };
    EXPECT_EQ(validate_image(Type::zset, image_of({"b", "-inf", "a", "1.5", "c", "1.5"})), 3U);
    EXPECT_THAT(fault(Type::list, {}), HasSubstr("empty"));
    EXPECT_THAT(fault(Type::hash, {"f", "v", "g"}), HasSubstr("half a pair"));
    EXPECT_THAT(fault(Type::hash, {"f", "1", "g", "2", "f", "3"}), HasSubstr("twice"));
    EXPECT_THAT(fault(Type::zset, {"a", "nan"}), HasSubstr("not a number"));
    EXPECT_THAT(fault(Type::zset, {"a", "2", "b", "1"}), HasSubstr("out of order"));
    EXPECT_THAT(fault(Type::zset, {"b", "1", "a", "1"}), HasSubstr("out of order"));

    std::string number_and_text = image_of({"7", "x", "q", "y"});
    number_and_text[number_and_text.find('q')] = '7';
    EXPECT_THROW(validate_image(Type::hash, number_and_text), Malformed);
}

}  // namespace
}  // namespace larder::test
