#pragma once

#include <vector>

#include "engine/keyspace/keyspace.h"
#include "format/keys/key_stream.h"

namespace larder::engine {

// Hands every key, expired or not, to `sink`. The keyspace must not change meanwhile.
void stream_keys(const Keyspace& keyspace, format::KeySink& sink);

// The number of elements in a value; 1 for a string.
std::size_t element_count(const Entry& entry);

// Cuts entries into pieces, and passes them on in batches. All bytes are borrowed until flush().
class PieceWriter {
public:
    explicit PieceWriter(format::KeySink& sink) : sink_(sink) {}

    void add(DbIndex db, const Entry& entry);
    void flush();

    // Or a key bit by bit: begin it, then add exactly `size_hint` elements.
    static format::Piece describe(DbIndex db, const Entry& entry);
    void begin(const format::Piece& description) { piece_ = description; }
    void add_image(Bytes image, std::size_t count);
    void add_element(const format::Element& element);
    bool is_inside_key() const { return piece_.position < piece_.size_hint; }

private:
    template <typename T>
    void add_collection(const T& collection);
    void end_piece(std::size_t count);

    format::KeySink& sink_;
    format::Piece piece_;
    std::vector<format::Piece> batch_;
    std::vector<format::Element> elements_;
    std::size_t element_bytes_ = 0;
};

}  // namespace larder::engine
