#include "format/redis/rdb/rdb.h"

#include <fmt/core.h>

#include <charconv>

#include "format/base/text.h"

namespace larder::format {
namespace {

constexpr Bytes kRedisMagic = "REDIS";
constexpr Bytes kValkeyMagic = "VALKEY";

// The types up to 19 pass in any version, as they do in every server that is still maintained.
unsigned first_version_with(RdbType type) {
    if (type >= RdbType::template_listpack_with_fields) return 15;
    if (type >= RdbType::stream_with_producers) return 13;
    if (type >= RdbType::early_expiring_hash) return 12;
    return type >= RdbType::set_listpack ? 11 : 1;
}

}  // namespace

bool RdbVersion::has_type(std::uint8_t type) const {
    constexpr RdbType kNeverUsed{8};
    const RdbType last = is_valkey() ? RdbType::early_expiring_hash : RdbType::template_values;
    return RdbType{type} <= last && RdbType{type} != kNeverUsed &&
           number >= first_version_with(RdbType{type});
}

bool RdbVersion::has(RdbOpcode opcode) const {
    switch (opcode) {
        case RdbOpcode::ram_lru: return !is_valkey();
        case RdbOpcode::hash_template: return number >= 15 && !is_valkey();
        case RdbOpcode::key_metadata:
        case RdbOpcode::slot_info: return number >= 12;
        case RdbOpcode::function:
        case RdbOpcode::early_function:
        case RdbOpcode::module_data:
        case RdbOpcode::idle_time:
        case RdbOpcode::frequency:
        case RdbOpcode::auxiliary:
        case RdbOpcode::resize:
        case RdbOpcode::expiry_ms:
        case RdbOpcode::expiry_seconds:
        case RdbOpcode::select:
        case RdbOpcode::end: return true;
    }
    return false;
}

bool starts_like_rdb(Bytes start) {
    const Bytes header = start.substr(0, kRdbHeaderSize);
    for (const Bytes magic : {kRedisMagic, kValkeyMagic}) {
        if (!header.starts_with(magic)) continue;
        // Text may start with the word too, but holds no opcode.
        return header.find_first_not_of("0123456789", magic.size()) == Bytes::npos ||
               start.substr(header.size()).starts_with(static_cast<char>(RdbOpcode::auxiliary));
    }
    return false;
}

std::string encode_rdb_header(RdbVersion version) {
    const Bytes magic = version.is_valkey() ? kValkeyMagic : kRedisMagic;
    return fmt::format("{}{:0{}}", magic, version.number, kRdbHeaderSize - magic.size());
}

RdbVersion decode_rdb_header(Bytes header) {
    const bool is_valkey = header.starts_with(kValkeyMagic);
    const Bytes magic = is_valkey ? kValkeyMagic : kRedisMagic;
    RdbVersion version;
    const char* end = header.data() + header.size();
    if (!header.starts_with(magic) ||
        std::from_chars(header.data() + magic.size(), end, version.number).ptr != end ||
        version.number == 0) {
        throw Malformed(
            fmt::format("expected REDIS or VALKEY and a version, got {}", quoted(header)), 0);
    }
    if (!version.is_known() || is_valkey != version.is_valkey()) {
        throw Unsupported(fmt::format(
            "this is {}'s RDB version {}, which is from the future: this release reads Redis's 1 "
            "to {} and Valkey's {}",
            is_valkey ? "Valkey" : "Redis", version.number, RdbVersion::kLatestOfRedis,
            RdbVersion::kValkey));
    }
    return version;
}

}  // namespace larder::format
