#include "format/redis/rdb/dump_payload.h"

#include "format/redis/rdb/rdb_value.h"

namespace larder::format {
namespace {

constexpr std::size_t kFooterSize = sizeof(std::uint16_t) + kRdbChecksumSize;

}  // namespace

RdbVersion version_of_payload(Bytes payload) {
    return {load<std::uint16_t>(&payload[payload.size() - kFooterSize])};
}

Bytes without_footer(Bytes payload) { return payload.substr(0, payload.size() - kFooterSize); }

void DumpPayloadWriter::accept(std::span<const Piece> pieces) {
    for (const Piece& piece : pieces) {
        if (piece.is_first()) append(payload_, values_.type_of(piece));
        if (const auto patch = values_.add(payload_, piece)) {
            copy_bytes(&payload_[payload_.size() - patch->distance], patch->bytes);
        }
    }
}

std::string DumpPayloadWriter::finish() {
    seal_dump_payload(payload_, version_);
    return std::move(payload_);
}

void seal_dump_payload(std::string& payload, RdbVersion version) {
    append(payload, static_cast<std::uint16_t>(version.number));
    append(payload, crc64(payload));
}

bool has_sound_footer(Bytes payload) {
    if (payload.size() < kFooterSize) return false;
    const RdbVersion version = version_of_payload(payload);
    if (version.number != 0 && !version.is_known()) return false;
    const Bytes summed = payload.substr(0, payload.size() - kRdbChecksumSize);
    // Redis 8 takes a checksum of zero to mean that there is none.
    const auto checksum = load<std::uint64_t>(&payload[summed.size()]);
    return checksum == 0 || checksum == crc64(summed);
}

// As in Redis, a type counts whichever version the footer gives, and bytes may be left over.
bool read_dump_payload(Bytes payload, Bytes key, KeySink& sink) {
    const RdbVersion version = version_of_payload(payload).is_valkey()
                                   ? version_of_payload(payload)
                                   : RdbVersion{RdbVersion::kLatestOfRedis};
    Input raw(without_footer(payload));
    RdbInput input(raw);
    auto type = input.fixed<std::uint8_t>();
    if (RdbOpcode{type} == RdbOpcode::key_metadata && !version.is_valkey()) {
        if (input.length() > 0) throw Unsupported("a module's data about the key");
        type = input.fixed<std::uint8_t>();
    }
    if (!version.has_type(type)) throw Malformed("the payload's type is unknown");
    PieceBatch batch(input, sink);
    const HashTemplates none;
    RdbValueReader values(input, batch, version, none);
    batch.begin_key(key);
    values.read(RdbType{type});
    if (const std::optional<Malformed> flaw = input.take_flaw()) throw Malformed(*flaw);
    if (!batch.end_key()) throw Malformed("the collection is empty");
    batch.flush();
    return version_of_payload(payload).has_type(static_cast<std::uint8_t>(payload[0])) &&
           raw.peek(1).empty() &&
           load<std::uint64_t>(&payload[payload.size() - kRdbChecksumSize]) != 0;
}

}  // namespace larder::format
