// An estimate of what a key takes in a server: what MEMORY USAGE with SAMPLES 0 says in Redis 7.0,
// on a 64-bit machine with jemalloc as Debian builds it.
#pragma once

#include <cstdint>

#include "format/keys/key_stream.h"

namespace larder::tools {

inline constexpr Bytes kModelledServer = "Redis 7.0";

class MemoryModel {
public:
    // For each piece, call this, and then add() for each of its elements.
    void begin_piece(const format::Piece& piece);
    void add(const format::Element& element);

    // These are for once the key is whole.
    std::uint64_t estimate() const;
    // For a set, hash or sorted set: as it is in a table, and as it would be in its compact form.
    bool is_expanded() const;
    std::uint64_t estimate_if_compact() const;

    std::uint64_t longest() const { return longest_; }
    bool has_only_integers() const { return has_only_integers_; }

private:
    void add_stream_piece(const format::Piece& piece);
    void add_text(Bytes text);
    std::uint64_t estimate_if_expanded() const;

    format::Type type_ = format::Type::string;
    format::Encoding encoding_ = format::Encoding::raw;
    std::uint64_t fixed_ = 0;  // The key, and all that is already counted.
    std::uint64_t count_ = 0;
    std::uint64_t packed_ = 0;  // The entries of a listpack; for a list, of its last.
    std::uint64_t strings_ = 0;
    std::uint64_t longest_ = 0;
    std::uint64_t integer_width_ = 2;
    bool has_only_integers_ = true;
};

}  // namespace larder::tools
