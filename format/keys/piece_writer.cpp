#include "format/keys/piece_writer.h"

namespace larder::format {
namespace {

// Small enough that a batch's bytes are still in the cache when the sink reads them.
constexpr std::size_t kMostPiecesHeld = 64;
constexpr std::size_t kMostElementsHeld = 512;
constexpr std::size_t kMostElementBytesHeld = 64 << 10;

}  // namespace

void PieceWriter::add_image(Bytes image, std::size_t count) {
    piece_.image = image;
    end_piece(count);
    if (batch_.size() == kMostPiecesHeld) flush();
}

void PieceWriter::add_element(const Element& element) {
    elements_.push_back(element);
    element_bytes_ += element.member.size() + element.value.size();
    if (elements_.size() == kMostElementsHeld || element_bytes_ >= kMostElementBytesHeld ||
        piece_.position + elements_.size() == piece_.size_hint) {
        flush();
    }
}

void PieceWriter::add_copy(const Element& element) {
    add_element({copies_.emplace_back(element.member), copies_.emplace_back(element.value)});
}

void PieceWriter::flush() {
    if (!elements_.empty()) {
        piece_.elements = elements_;
        end_piece(elements_.size());
    }
    if (!batch_.empty()) sink_.accept(batch_);
    batch_.clear();
    elements_.clear();
    copies_.clear();
    element_bytes_ = 0;
}

void PieceWriter::end_piece(std::size_t count) {
    piece_.count = count;
    piece_.is_last = piece_.position + count == piece_.size_hint;
    batch_.push_back(piece_);
    piece_.position += count;
}

}  // namespace larder::format
