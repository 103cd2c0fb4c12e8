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

    // For pieces saved from a damaged file: adds to the key if it is there, and starts it if not.
    void merge(const format::Piece& piece);

private:
    Keyspace& keyspace_;
    Entry* current_ = nullptr;
};

// A deep copy of an entry, under another key.
EntryPtr copy_entry(const Entry& entry, Bytes key, const ValueContext& context);

}  // namespace larder::engine
