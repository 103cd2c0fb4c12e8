// Redis's snapshot format. A file is a header, records, an end mark, and from version 5 a CRC-64:
//
//   "REDIS" and four digits, or "VALKEY" and three | records | 0xFF | u64 CRC, or 0 for none
//
// A record starts with an opcode or a value's type. A key is any opcodes that describe it, then its
// type, its name and its value. docs/redis.md lists the versions.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "format/base/bytes.h"

namespace larder::format {

inline constexpr std::size_t kRdbHeaderSize = 9;
inline constexpr std::size_t kRdbChecksumSize = 8;

// Redis keeps a field's expiry in 48 bits. Valkey has 64.
inline constexpr std::uint64_t kLatestFieldExpiry = (std::uint64_t{1} << 48) - 1;

enum class RdbType : std::uint8_t {
    string = 0,
    list = 1,
    set = 2,
    zset_of_text_scores = 3,
    hash = 4,
    zset = 5,
    early_module = 6,
    module = 7,
    hash_zipmap = 9,
    list_ziplist = 10,
    set_intset = 11,
    zset_ziplist = 12,
    hash_ziplist = 13,
    list_of_ziplists = 14,
    stream = 15,
    hash_listpack = 16,
    zset_listpack = 17,
    list_of_listpacks = 18,
    stream_with_counters = 19,
    set_listpack = 20,
    stream_with_active_times = 21,
    // In Valkey's files, 22 has another layout, and nothing above it exists.
    early_expiring_hash = 22,
    early_expiring_hash_listpack = 23,
    expiring_hash = 24,
    expiring_hash_listpack = 25,
    stream_with_producers = 26,
    stream_with_nacks = 27,
    array = 28,
    template_listpack_with_fields = 29,
    template_listpack = 30,
    template_values_with_fields = 31,
    template_values = 32,
};

enum class RdbOpcode : std::uint8_t {
    ram_lru = 107,  // Redis Enterprise.
    hash_template = 242,
    key_metadata = 243,  // In Valkey's files, a slot import.
    slot_info = 244,
    function = 245,
    early_function = 246,
    module_data = 247,
    idle_time = 248,
    frequency = 249,
    auxiliary = 250,
    resize = 251,
    expiry_ms = 252,
    expiry_seconds = 253,
    select = 254,
    end = 255,
};

// The first byte of a length, above the forms of 6 and 14 bits. From 0xC0 they stand for a string.
enum class RdbLength : std::uint8_t {
    bits_14 = 0x40,
    bits_32 = 0x80,
    bits_64 = 0x81,
    int_8 = 0xC0,
    int_16 = 0xC1,
    int_32 = 0xC2,
    lzf = 0xC3,
};

struct RdbVersion {
    static constexpr unsigned kLatestOfRedis = 15;
    static constexpr unsigned kValkey = 80;

    unsigned number = 0;

    bool is_known() const { return (number >= 1 && number <= kLatestOfRedis) || is_valkey(); }
    bool is_valkey() const { return number == kValkey; }
    bool has_checksum() const { return number >= 5; }
    // Whether a server that loads this version knows that byte.
    bool has_type(std::uint8_t type) const;
    bool has(RdbType type) const { return has_type(static_cast<std::uint8_t>(type)); }
    bool has(RdbOpcode opcode) const;

    bool can_hold_arrays() const;
    bool can_hold_field_expiry(std::int64_t time_ms) const {
        return is_valkey() || (has(RdbType::expiring_hash) &&
                               static_cast<std::uint64_t>(time_ms) <= kLatestFieldExpiry);
    }
};

// What Larder writes unless it must do better: every Redis from 5.0 on, and Valkey, loads it.
inline constexpr RdbVersion kPortableRdbVersion{9};
inline constexpr RdbVersion kFirstVersionWithArrays{14};

inline bool RdbVersion::can_hold_arrays() const {
    return number >= kFirstVersionWithArrays.number && !is_valkey();
}

// Only Valkey's holds a time past kLatestFieldExpiry.
inline RdbVersion earliest_version_for_field_expiry(std::int64_t time_ms) {
    return {static_cast<std::uint64_t>(time_ms) <= kLatestFieldExpiry ? 12 : RdbVersion::kValkey};
}

// Whether a file that starts so is meant to be an RDB, even if it is cut inside its header.
bool starts_like_rdb(Bytes start);

std::string encode_rdb_header(RdbVersion version);
// Throws Malformed, or Unsupported for a version that is not known.
RdbVersion decode_rdb_header(Bytes header);

}  // namespace larder::format
