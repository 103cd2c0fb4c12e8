#include "engine/keyspace_stream.h"

#include <vector>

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

// Cuts entries into pieces that point into the keyspace, and passes them on in batches.
class PieceCutter {
public:
    explicit PieceCutter(format::KeySink& sink) : sink_(sink) {}

    void add(DbIndex db, const Entry& entry) {
        piece_ = {.key = entry.key(),
                  .db = db,
                  .type = entry.type(),
                  .encoding = entry.encoding(),
                  .expires_at_ms = entry.expiry()};
        switch (entry.type()) {
            case Type::string: add_image(entry.string(), piece_.size_hint = 1); break;
            case Type::list: add_list(entry.as<List>()); break;
            case Type::set: add_collection(entry.as<Set>()); break;
            case Type::hash: add_collection(entry.as<Hash>()); break;
            case Type::zset: add_collection(entry.as<SortedSet>()); break;
        }
    }

    void flush() {
        if (!batch_.empty()) sink_.accept(batch_);
        batch_.clear();
    }

private:
    void add_list(const List& list) {
        piece_.size_hint = list.size();
        list.for_each_link([this](Bytes image, std::size_t count) { add_image(image, count); });
    }

    template <typename T>
    void add_collection(const T& collection) {
        piece_.size_hint = collection.size();
        if (collection.compact() != nullptr) {
            add_image(collection.compact()->image(), collection.size());
        } else {
            add_elements(collection);
        }
    }

    void add_elements(const Set& set) {
        set.walk([this](const format::Item& member) {
            add_element({.member = member.view()});  // An expanded set lends its own bytes.
            return true;
        });
    }

    void add_elements(const Hash& hash) {
        hash.for_each([this](Bytes field, Bytes value) { add_element({field, value}); });
    }

    void add_elements(const SortedSet& set) {
        set.walk(0, set.size(), Direction::forward, [this](ScoredMember scored) {
            add_element({.member = scored.member, .score = scored.score});
        });
    }

    void add_image(Bytes image, std::size_t count) {
        piece_.image = image;
        end_piece(count);
        if (batch_.size() == kPiecesPerBatch) flush();
    }

    void add_element(const Element& element) {
        elements_.push_back(element);
        element_bytes_ += element.member.size() + element.value.size();
        if (elements_.size() < kElementsPerPiece && element_bytes_ < kBytesPerPiece &&
            piece_.position + elements_.size() < piece_.size_hint) {
            return;
        }
        piece_.elements = elements_;
        end_piece(elements_.size());
        flush();
        elements_.clear();
        element_bytes_ = 0;
    }

    void end_piece(std::size_t count) {
        piece_.count = count;
        piece_.is_last = piece_.position + count == piece_.size_hint;
        batch_.push_back(piece_);
        piece_.position += count;
    }

    format::KeySink& sink_;
    Piece piece_;
    std::vector<Piece> batch_;
    std::vector<Element> elements_;
    std::size_t element_bytes_ = 0;
};

}  // namespace

void stream_keys(const Keyspace& keyspace, format::KeySink& sink) {
    sink.expect(keyspace.key_counts());
    PieceCutter cutter(sink);
    for (DbIndex db = 0; db < kDatabaseCount; ++db) {
        Keyspace::Table::Iterator entries(keyspace.table(db));
        while (const Entry* entry = entries.next()) cutter.add(db, *entry);
    }
    cutter.flush();
}

}  // namespace larder::engine
