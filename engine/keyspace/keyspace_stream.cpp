#include "engine/keyspace/keyspace_stream.h"

#include "engine/types/hash.h"
#include "engine/types/list.h"
#include "engine/types/set.h"
#include "engine/types/sorted_set.h"

namespace larder::engine {
namespace {

using format::Element;
using format::Piece;
using format::Type;

// Small enough that a batch's bytes are still in the cache when the sink reads them.
constexpr std::size_t kPiecesPerBatch = 64;
constexpr std::size_t kElementsPerPiece = 512;
constexpr std::size_t kBytesPerPiece = 64 << 10;

// An expanded collection lends its own bytes, so these last as long as it does.
void add_elements(const Set& set, PieceWriter& cutter) {
    set.walk([&](const format::Item& member) {
        cutter.add_element({.member = member.view()});
        return true;
    });
}

void add_elements(const Hash& hash, PieceWriter& cutter) {
    hash.for_each([&](Bytes field, Bytes value) { cutter.add_element({field, value}); });
}

void add_elements(const SortedSet& set, PieceWriter& cutter) {
    set.walk(0, set.size(), Direction::forward, [&](ScoredMember scored) {
        cutter.add_element({.member = scored.member, .score = scored.score});
    });
}

}  // namespace

std::size_t element_count(const Entry& entry) {
    switch (entry.type()) {
        case Type::list: return entry.as<List>().size();
        case Type::set: return entry.as<Set>().size();
        case Type::hash: return entry.as<Hash>().size();
        case Type::zset: return entry.as<SortedSet>().size();
        default: return 1;
    }
}

Piece PieceWriter::describe(DbIndex db, const Entry& entry) {
    return {.key = entry.key(),
            .db = db,
            .type = entry.type(),
            .encoding = entry.encoding(),
            .expires_at_ms = entry.expiry(),
            .size_hint = element_count(entry)};
}

void PieceWriter::add(DbIndex db, const Entry& entry) {
    begin(describe(db, entry));
    switch (entry.type()) {
        case Type::string: return add_image(entry.string(), 1);
        case Type::set: return add_collection(entry.as<Set>());
        case Type::hash: return add_collection(entry.as<Hash>());
        case Type::zset: return add_collection(entry.as<SortedSet>());
        default:
            entry.as<List>().for_each_link(
                [this](Bytes image, std::size_t count) { add_image(image, count); });
    }
}

template <typename T>
void PieceWriter::add_collection(const T& collection) {
    if (collection.compact() == nullptr) return add_elements(collection, *this);
    add_image(collection.compact()->image(), piece_.size_hint);
}

void PieceWriter::add_image(Bytes image, std::size_t count) {
    piece_.image = image;
    end_piece(count);
    if (batch_.size() == kPiecesPerBatch) flush();
}

void PieceWriter::add_element(const Element& element) {
    elements_.push_back(element);
    element_bytes_ += element.member.size() + element.value.size();
    if (elements_.size() == kElementsPerPiece || element_bytes_ >= kBytesPerPiece ||
        piece_.position + elements_.size() == piece_.size_hint) {
        flush();
    }
}

void PieceWriter::flush() {
    if (!elements_.empty()) {
        piece_.elements = elements_;
        end_piece(elements_.size());
    }
    if (!batch_.empty()) sink_.accept(batch_);
    batch_.clear();
    elements_.clear();
    element_bytes_ = 0;
}

void PieceWriter::end_piece(std::size_t count) {
    piece_.count = count;
    piece_.is_last = piece_.position + count == piece_.size_hint;
    batch_.push_back(piece_);
    piece_.position += count;
}

void stream_keys(const Keyspace& keyspace, format::KeySink& sink) {
    sink.expect(keyspace.key_counts());
    PieceWriter cutter(sink);
    for (DbIndex db = 0; db < kDatabaseCount; ++db) {
        KeyTable::Iterator entries = keyspace.table(db).entries();
        while (const Entry* entry = entries.next()) cutter.add(db, *entry);
    }
    cutter.flush();
}

}  // namespace larder::engine
