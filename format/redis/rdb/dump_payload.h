// What DUMP gives and RESTORE takes:
//
//   u8 type | the value as in an RDB | u16 RDB version | u64 CRC-64 of the bytes before
#pragma once

#include <string>

#include "format/keys/key_stream.h"
#include "format/redis/rdb/rdb_writer.h"

namespace larder::format {

// Takes the pieces of one key.
class DumpPayloadWriter final : public KeySink {
public:
    explicit DumpPayloadWriter(RdbVersion version, ListpackDialect dialect = ListpackDialect::exact)
        : version_(version), values_(version, dialect) {}

    void accept(std::span<const Piece> pieces) override;
    std::string finish();

private:
    RdbVersion version_;
    RdbValueWriter values_;
    std::string payload_;
};

// Appends the version and the checksum.
void seal_dump_payload(std::string& payload, RdbVersion version);

// Whether its version is known and its checksum right or left out.
bool has_sound_footer(Bytes payload);
// These two need a payload that has a footer.
RdbVersion version_of_payload(Bytes payload);
Bytes without_footer(Bytes payload);

// Hands the value in a payload with a sound footer to `sink`, as that of `key`. Throws Malformed or
// Unsupported. Repeated members are for the sink to find. Returns false if the payload is one
// that a server takes but would not write.
bool read_dump_payload(Bytes payload, Bytes key, KeySink& sink);

}  // namespace larder::format
