// A snapshot is a header, then frames whose first byte says what they are:
//
//   'A' auxiliary fields | 'B' blocks of keys | 'F' libraries of functions | 'X' index | 'E' the
//   end
//
// There may be any number of blocks and libraries. The index lists the blocks in reading order,
// which need not be their order in the file. So a writer may interleave the blocks of several large
// collections, as it must when writes go on beside it, and a reader still gets each key's pieces
// together.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "format/base/bytes.h"
#include "format/files/frame.h"
#include "format/keys/key_stream.h"
#include "format/keys/libraries.h"

namespace larder::format {

enum class SnapshotFrame : char {
    auxiliary = 'A',
    block = 'B',
    library = 'F',
    index = 'X',
    index_of_format_1 = 'I',
    end_mark = 'E',
};

inline constexpr std::size_t kEndMarkSize = kFrameHeadSize + 1 + 8;

// Stored as named text fields. A reader passes over the names that it does not know.
struct AuxiliaryFields {
    std::int64_t created_ms = 0;
    std::string written_by;
};

struct BlockLocation {
    std::uint64_t offset = 0;
    std::uint64_t frame_size = 0;
    std::uint64_t raw_size = 0;
};

struct SnapshotIndex {
    KeyCounts key_counts{};
    std::vector<BlockLocation> blocks;
};

// These make and read frame bodies. The readers throw Malformed.
std::string encode_auxiliary(const AuxiliaryFields& fields);
AuxiliaryFields decode_auxiliary(Bytes body);

std::string encode_library(Bytes name, Bytes code);
// Adds it to `libraries`.
void decode_library(Bytes body, Libraries& libraries);

std::string encode_index(const SnapshotIndex& index);
SnapshotIndex decode_index(Bytes body);
// Where the blocks end, if they follow one another from `start` and do not pass `limit`.
std::optional<std::uint64_t> end_of_blocks(std::vector<BlockLocation> blocks, std::uint64_t start,
                                           std::uint64_t limit);

std::string encode_end_mark(std::uint64_t index_offset);
std::uint64_t decode_end_mark(Bytes body);

// Returns a reader for the rest of `body`, or throws Malformed if it is another kind of frame.
ByteReader enter_frame(Bytes body, SnapshotFrame kind);

}  // namespace larder::format
