#pragma once

#include "engine/keyspace.h"
#include "format/key_stream.h"

namespace larder::engine {

// Fills an empty keyspace from a key stream, keeping each key's encoding. Throws Malformed at a
// repeated key or member.
class KeyspaceLoader final : public format::KeySink {
public:
    explicit KeyspaceLoader(Keyspace& keyspace) : keyspace_(keyspace) {}

    void expect(const format::KeyCounts& counts) override;
    void accept(std::span<const format::Piece> pieces) override;

private:
    EntryPtr make_entry(const format::Piece& first);
    void add_elements(const format::Piece& piece);

    Keyspace& keyspace_;
    Entry* current_ = nullptr;
};

}  // namespace larder::engine
