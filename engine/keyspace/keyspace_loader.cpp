#include "engine/keyspace/keyspace_loader.h"

#include "engine/keyspace/keyspace_stream.h"
#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"
#include "format/base/prefetch.h"

namespace larder::engine {
namespace {

using format::Piece;
using format::Type;

template <typename T>
EntryPtr make_collection(const Piece& first, const ValueContext& context) {
    Heap& heap = *context.heap;
    if (first.elements.empty()) {
        return Entry::make(heap, first.key, T(heap, first.image), first.expires_at_ms);
    }
    T expanded(heap);
    expanded.expand(std::max(first.size_hint, first.count), context);
    return Entry::make(heap, first.key, std::move(expanded), first.expires_at_ms);
}

// Of a key that comes as elements or links, this leaves those to add_elements().
EntryPtr make_entry(const Piece& first, const ValueContext& context) {
    Heap& heap = *context.heap;
    switch (first.type) {
        case Type::list: return Entry::make(heap, first.key, List(heap), first.expires_at_ms);
        case Type::set: return make_collection<Set>(first, context);
        case Type::hash: return make_collection<Hash>(first, context);
        case Type::zset: return make_collection<SortedSet>(first, context);
        default: return Entry::make_string(heap, first.key, first.image, first.expires_at_ms);
    }
}

void add_elements(Entry& entry, const Piece& piece) {
    if (piece.type == Type::list) return entry.as<List>().append_link(piece.image);
    if (piece.elements.empty()) return;
    const format::Element* repeat = nullptr;
    switch (piece.type) {
        case Type::set: repeat = entry.as<Set>().add_new(piece.elements); break;
        case Type::hash: repeat = entry.as<Hash>().add_new(piece.elements); break;
        default: repeat = entry.as<SortedSet>().add_new(piece.elements);
    }
    if (repeat != nullptr) throw format::repeated_member(piece, repeat->member);
}

}  // namespace

void KeyspaceLoader::expect(const format::KeyCounts& counts) {
    for (DbIndex db = 0; db < kDatabaseCount; ++db) keyspace_.table(db).reserve(counts[db]);
}

void KeyspaceLoader::accept(std::span<const Piece> pieces) {
    const auto prepare = [this](const Piece& piece) -> std::uint64_t {
        if (!piece.is_first()) return 0;
        const std::uint64_t hash = table_of(piece).hash(piece.key);
        table_of(piece).prefetch(hash);
        return hash;
    };
    for_each_prefetched(pieces, prepare, [this](const Piece& piece, std::uint64_t hash) {
        if (piece.is_first()) {
            Keyspace::Table& table = table_of(piece);
            if (table.find(piece.key, hash) != nullptr) throw format::repeated_key(piece);
            current_ = table.insert(make_entry(piece, keyspace_.context()), hash);
        }
        add_elements(*current_, piece);
    });
}

void KeyspaceLoader::merge(const Piece& piece) {
    Keyspace::Table& table = table_of(piece);
    const std::uint64_t hash = table.hash(piece.key);
    Entry* entry = table.find(piece.key, hash);
    if (entry == nullptr) {
        Piece first = piece;
        first.size_hint = 0;
        entry = table.insert(make_entry(first, keyspace_.context()), hash);
    } else if (piece.is_first() || entry->type() != piece.type ||
               entry->encoding() != piece.encoding) {
        throw format::repeated_key(piece);
    }
    add_elements(*entry, piece);
}

void EntryBuilder::accept(std::span<const Piece> pieces) {
    for (Piece piece : pieces) {
        piece.key = key_;
        piece.expires_at_ms = expiry_;
        if (piece.is_first()) entry_ = make_entry(piece, context_);
        add_elements(*entry_, piece);
    }
}

EntryPtr copy_entry(const Entry& entry, Bytes key, const ValueContext& context) {
    EntryBuilder builder(key, entry.expiry(), context);
    PieceWriter cutter(builder);
    cutter.add(0, entry);
    cutter.flush();
    return builder.take();
}

}  // namespace larder::engine
