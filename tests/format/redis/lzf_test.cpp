#include "format/redis/rdb/lzf.h"

#include <lzf.h>

#include "tests/support/testing.h"

namespace larder::test {
namespace {

// Runs, repeats from near and far, and noise.
std::string mixed_bytes(Random& random, size_t size) {
    std::string bytes = "a";
    while (bytes.size() < size) {
        const size_t length = 1 + random.below(1U << random.below(10));
        const size_t distance =
            1 + random.below(std::min<size_t>(bytes.size(), 1U << random.below(18)));
        if (random.below(3) == 0) bytes += random_bytes(random, length);
        for (size_t i = 0; i < length; ++i) bytes += bytes[bytes.size() - distance];
    }
    return bytes.substr(0, size);
}

TEST(Lzf, LiblzfExpandsWhatItCompressesAndDoesLittleBetter) {
    Random random(1);
    size_t ours = 0;
    size_t theirs = 0;
    for (int round = 0; round < 400; ++round) {
        const std::string input = mixed_bytes(random, 1 + random.below(1U << random.below(19)));
        std::vector<char> packed(input.size() + input.size() / 16 + 8);
        theirs += lzf_compress(input.data(), input.size(), packed.data(), packed.size());
        const size_t size = format::compress_lzf(input, packed);
        ours += size;
        std::string expanded(input.size(), '\0');
        ASSERT_EQ(lzf_decompress(packed.data(), size, expanded.data(), expanded.size()),
                  input.size());
        ASSERT_TRUE(expanded == input);
        packed = std::vector<char>(size - 1);
        ASSERT_EQ(format::compress_lzf(input, packed), 0U) << "it does not fit";
    }
    EXPECT_LT(ours, theirs + theirs / 10);
}

TEST(Lzf, ExpandsInSlicesAsItDoesWhole) {
    Random random(2);
    std::string text;
    while (text.size() < 600'000) {
        const std::string run = random_bytes(random, 1 + random.below(40));
        text += random.below(2) == 0
                    ? run
                    : text.substr(text.size() - std::min(text.size(), random.below(8192)),
                                  random.below(400));
        text.append(random.below(9) == 0 ? 700 : 0, run[0]);
    }
    std::string packed(text.size(), '\0');
    packed.resize(format::compress_lzf(text, packed));
    const auto expand = [&](Bytes input, size_t size) -> std::optional<std::string> {
        std::string output;
        const auto append = [&](Bytes slice) { output += slice; };
        format::LzfExpander expander(size, append);
        for (size_t count = 0; !input.empty(); input.remove_prefix(count))
            expander.add(
                input.substr(0, count = 1 + random.below(std::min<size_t>(input.size(), 50))));
        return expander.finish() ? std::optional(output) : std::nullopt;
    };
    EXPECT_TRUE(expand(packed, text.size()) == text);
    EXPECT_FALSE(expand(packed, text.size() - 1));
    EXPECT_FALSE(expand(packed, text.size() + 1));
    EXPECT_FALSE(expand(packed + '\1', text.size()));
    EXPECT_FALSE(expand(Bytes("\0a\x20\1", 4), 4));
}

}  // namespace
}  // namespace larder::test
