// A snapshot block: pieces of keys, readable without the rest of the file. The bytes are sorted
// into four columns, each compressed alone, because zstd does better on like bytes.
// docs/formats.md has the layout.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "format/base/compression.h"
#include "format/keys/key_stream.h"

namespace larder::format {

template <typename T>
struct Columns {
    T structure;  // Kinds, flags, counts and sizes.
    T keys;
    T text;    // Strings, members, fields, values and ziplists.
    T binary;  // Expiry times, scores and intsets.

    std::array<T*, 4> all() { return {&structure, &keys, &text, &binary}; }
};

class BlockEncoder {
public:
    // Copies the piece in. It may have at most 65,536 elements outside an image.
    void add(const Piece& piece);

    bool empty() const { return piece_count_ == 0; }
    bool full() const;
    std::size_t raw_size() const;

    // Appends the block's frame body to `out`, and starts a new block.
    void finish(Compressor& compressor, std::string& out);

private:
    void add_key(const Piece& piece, std::uint8_t kind);
    void add_elements(const Piece& piece);

    Columns<std::string> columns_;
    std::size_t piece_count_ = 0;
    std::size_t element_count_ = 0;
    std::size_t first_key_size_ = 0;
};

class BlockDecoder {
public:
    // For keeping a large block out of memory.
    struct Overflow {
        MakeLargeString make;
        FunctionRef<void()> after_slice;  // It can let go of the body's pages.
    };

    // Reads and validates a block's frame body. Throws Malformed. The pieces last until the next
    // call. Whether the first piece fits the block before is for the caller to check.
    std::span<Piece> decode(Bytes body, std::uint64_t raw_size, const Overflow* overflow = nullptr);

    // For when there is no index to say.
    static std::uint64_t raw_size_of(Bytes body);

private:
    using Readers = Columns<ByteReader>;

    Readers decompress(Bytes body, std::uint64_t raw_size, const Overflow* overflow);
    void read_piece(Readers& in);
    void read_elements(Readers& in, Piece& piece);

    Columns<std::string> buffers_;
    std::vector<std::unique_ptr<LargeString>> large_columns_;
    std::vector<Piece> pieces_;
    std::vector<Element> elements_;
    Decompressor decompressor_;
};

}  // namespace larder::format
