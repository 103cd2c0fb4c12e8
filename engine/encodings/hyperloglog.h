// A HyperLogLog is a string, byte for byte as Redis has it:
//
//   "HYLL" | u8 0 if dense, 1 if sparse | 3 zeros | u64 cached count, stale if its top bit is set
//
// and then 16,384 registers. Dense, each has six bits, lowest first. Sparse, they come in runs:
//
//   00nnnnnn: n + 1 zeros | 01nnnnnn nnnnnnnn: n + 1 zeros | 1vvvvvnn: n + 1 that hold v + 1
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::engine::hyperloglog {

inline constexpr std::size_t kRegisterCount = 16384;
inline constexpr std::size_t kCacheOffset = 8;
inline constexpr std::size_t kHeaderSize = 16;

using Registers = std::array<std::uint8_t, kRegisterCount>;

// An element raises one register to at least some value.
struct Observation {
    std::size_t index;
    std::uint8_t value;
};

// Bytes to write over an image.
struct Patch {
    std::size_t offset;
    std::string bytes;
};

struct Run {
    std::size_t size;  // In bytes.
    std::size_t length;
    std::uint8_t value;
};

Observation observe(Bytes element);

std::string empty_image();
// Whether it has the header, and if it is dense, the size. The functions below need that, and throw
// Malformed where they meet runs that do not cover the registers.
bool is_image(Bytes string);
bool is_dense(Bytes image);

std::optional<std::uint64_t> cached_count(Bytes image);
// Nothing if it is stale already.
std::optional<Patch> make_cache_stale(Bytes image);

void for_each_run(Bytes sparse, FunctionRef<void(const Run&)> visit);
// Raises each register to the image's.
void merge(Bytes image, Registers& registers);
std::uint64_t estimate(const Registers& registers);
// It keeps the header of `image`.
std::string dense_image(Bytes image, const Registers& registers);

// Nothing if the register is that high already.
std::optional<Patch> raise_dense(Bytes dense, Observation observation);
// Makes the image dense if need be. Returns whether the register rose.
bool raise(std::string& image, Observation observation);

}  // namespace larder::engine::hyperloglog
