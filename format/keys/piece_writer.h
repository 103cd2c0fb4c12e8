#pragma once

#include <deque>
#include <string>
#include <vector>

#include "format/keys/key_stream.h"

namespace larder::format {

// Splits values into pieces, and passes those on in batches. All bytes are borrowed until flush().
class PieceWriter {
public:
    explicit PieceWriter(KeySink& sink) : sink_(sink) {}

    // Begin a key, then add exactly `size_hint` elements, in images or one by one.
    void begin(const Piece& description) { piece_ = description; }
    void add_image(Bytes image, std::size_t count);
    void add_element(const Element& element);
    // For bytes that will not last until flush().
    void add_copy(const Element& element);
    bool is_inside_key() const { return piece_.position + elements_.size() < piece_.size_hint; }

    void flush();

private:
    void end_piece(std::size_t count);

    KeySink& sink_;
    Piece piece_;
    std::vector<Piece> batch_;
    std::vector<Element> elements_;
    std::deque<std::string> copies_;
    std::size_t element_bytes_ = 0;
};

}  // namespace larder::format
