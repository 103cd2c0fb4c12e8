#include "engine/keyspace/keyspace_loader.h"

#include "format/base/prefetch.h"

namespace larder::engine {

using format::Piece;

void KeyspaceLoader::expect(const format::KeyCounts& counts) {
    for (const auto& [db, count] : counts) keyspace_.table(db).reserve(count);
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
            current_ = table.insert(Entry::start_loading(piece, keyspace_.context()), hash);
            current_->set_mark(keyspace_.mark());
        }
        current_->load(piece);
        if (piece.may_have_field_expiries) table_of(piece).note_fields(*current_);
    });
}

void KeyspaceLoader::merge(const Piece& piece) {
    Keyspace::Table& table = table_of(piece);
    const std::uint64_t hash = table.hash(piece.key);
    Entry* entry = table.find(piece.key, hash);
    if (entry == nullptr) {
        Piece first = piece;
        first.size_hint = 0;
        entry = table.insert(Entry::start_loading(first, keyspace_.context()), hash);
    } else if (piece.is_first() || entry->type() != piece.type ||
               entry->encoding() != piece.encoding) {
        throw format::repeated_key(piece);
    }
    entry->load(piece);
}

void EntryBuilder::accept(std::span<const Piece> pieces) {
    for (Piece piece : pieces) {
        piece.key = key_;
        piece.expires_at_ms = expiry_;
        if (piece.is_first()) entry_ = Entry::start_loading(piece, context_);
        entry_->load(piece);
    }
}

EntryPtr copy_entry(const Entry& entry, Bytes key, const ValueContext& context) {
    EntryBuilder builder(key, entry.expiry(), context);
    format::PieceWriter out(builder);
    entry.write_to(out, 0);
    out.flush();
    return builder.take();
}

}  // namespace larder::engine
