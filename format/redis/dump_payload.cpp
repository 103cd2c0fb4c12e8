#include "format/redis/dump_payload.h"

#include "format/redis/rdb_value.h"

namespace larder::format {
namespace {

constexpr std::size_t kFooterSize = sizeof(std::uint16_t) + kRdbChecksumSize;

RdbVersion version_of(Bytes payload) {
    return {load<std::uint16_t>(&payload[payload.size() - kFooterSize])};
}

}  // namespace

void DumpPayloadWriter::accept(std::span<const Piece> pieces) {
    for (const Piece& piece : pieces) {
        if (piece.is_first()) append(payload_, RdbValueWriter::type_of(piece));
        if (const auto patch = values_.add(payload_, piece)) {
            copy_bytes(&payload_[payload_.size() - patch->distance], patch->bytes);
        }
    }
}

std::string DumpPayloadWriter::finish() {
    append(payload_, static_cast<std::uint16_t>(kPortableRdbVersion.number));
    append(payload_, crc64(payload_));
    return std::move(payload_);
}

bool has_sound_footer(Bytes payload) {
    if (payload.size() < kFooterSize || !version_of(payload).is_known()) return false;
    const Bytes summed = payload.substr(0, payload.size() - kRdbChecksumSize);
    return crc64(summed) == load<std::uint64_t>(&payload[summed.size()]);
}

void read_dump_payload(Bytes payload, Bytes key, KeySink& sink) {
    const RdbVersion version = version_of(payload);
    Input raw(payload.substr(0, payload.size() - kFooterSize));
    RdbInput input(raw);
    const auto type = input.fixed<std::uint8_t>();
    if (RdbOpcode{type} == RdbOpcode::key_metadata && version.has(RdbOpcode::key_metadata)) {
        throw Unsupported("a module's data about the key");
    }
    if (!version.has_type(type)) throw Malformed("the payload's type is unknown");
    PieceBatch batch(input, sink);
    const HashTemplates none;
    RdbValueReader values(input, batch, version, none);
    batch.begin_key(key);
    values.read(RdbType{type});
    if (const std::optional<Malformed> flaw = input.take_flaw()) throw Malformed(*flaw);
    if (!raw.peek(1).empty()) throw Malformed("there are bytes left over after the value");
    if (!batch.end_key()) throw Malformed("the collection is empty");
    batch.flush();
}

}  // namespace larder::format
