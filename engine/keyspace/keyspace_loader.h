#pragma once

#include "engine/keyspace/keyspace.h"
#include "format/keys/key_stream.h"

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
    Keyspace::Table& table_of(const format::Piece& piece) { return keyspace_.table(piece.db); }

    Keyspace& keyspace_;
    Entry* current_ = nullptr;
};

// Makes an entry, in no table yet, from the pieces of one value.
class EntryBuilder final : public format::KeySink {
public:
    EntryBuilder(Bytes key, Expiry expiry, const ValueContext& context)
        : key_(key), expiry_(expiry), context_(context) {}

    void accept(std::span<const format::Piece> pieces) override;
    EntryPtr take() { return std::move(entry_); }

private:
    Bytes key_;
    Expiry expiry_;
    const ValueContext& context_;
    EntryPtr entry_;
};

// A deep copy of an entry, under another key.
EntryPtr copy_entry(const Entry& entry, Bytes key, const ValueContext& context);

}  // namespace larder::engine
