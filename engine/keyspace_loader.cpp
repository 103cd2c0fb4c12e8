#include "engine/keyspace_loader.h"

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"
#include "format/prefetch.h"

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

}  // namespace

void KeyspaceLoader::expect(const format::KeyCounts& counts) {
    for (DbIndex db = 0; db < kDatabaseCount; ++db) keyspace_.table(db).reserve(counts[db]);
}

void KeyspaceLoader::accept(std::span<const Piece> pieces) {
    const auto prepare = [this](const Piece& piece) -> std::uint64_t {
        if (!piece.is_first()) return 0;
        const std::uint64_t hash = keyspace_.table(piece.db).hash(piece.key);
        keyspace_.table(piece.db).prefetch(hash);
        return hash;
    };
    for_each_prefetched(pieces, prepare, [this](const Piece& piece, std::uint64_t hash) {
        if (piece.is_first()) {
            Keyspace::Table& table = keyspace_.table(piece.db);
            if (table.find(piece.key, hash) != nullptr) throw format::repeated_key(piece);
            current_ = table.insert(make_entry(piece), hash);
        }
        if (piece.type == Type::list || !piece.elements.empty()) add_elements(piece);
    });
}

EntryPtr KeyspaceLoader::make_entry(const Piece& first) {
    Heap& heap = keyspace_.heap();
    switch (first.type) {
        case Type::list: return Entry::make(heap, first.key, List(heap), first.expires_at_ms);
        case Type::set: return make_collection<Set>(first, keyspace_.context());
        case Type::hash: return make_collection<Hash>(first, keyspace_.context());
        case Type::zset: return make_collection<SortedSet>(first, keyspace_.context());
        default: return Entry::make_string(heap, first.key, first.image, first.expires_at_ms);
    }
}

void KeyspaceLoader::add_elements(const Piece& piece) {
    const format::Element* repeat = nullptr;
    switch (piece.type) {
        case Type::set: repeat = current_->as<Set>().add_new(piece.elements); break;
        case Type::hash: repeat = current_->as<Hash>().add_new(piece.elements); break;
        case Type::zset: repeat = current_->as<SortedSet>().add_new(piece.elements); break;
        default: current_->as<List>().append_link(piece.image);
    }
    if (repeat != nullptr) throw format::repeated_member(piece, repeat->member);
}

}  // namespace larder::engine
