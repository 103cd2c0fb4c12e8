#include "tools/filters/background_sink.h"

namespace larder::tools {

using format::Element;
using format::Piece;

BackgroundSink::Batch::Batch() {
    pieces_.reserve(4096);
    details_.reserve(pieces_.capacity());
    elements_.reserve(16'384);
    bytes_.reserve(1 << 20);
}

bool BackgroundSink::Batch::add(const Piece& piece) {
    std::size_t size = piece.key.size() + piece.image.size();
    for (const Element& element : piece.elements)
        size += element.member.size() + element.value.size();
    if (pieces_.size() == pieces_.capacity() || size > bytes_.capacity() - bytes_.size() ||
        piece.elements.size() > elements_.capacity() - elements_.size()) {
        return false;
    }
    Piece& kept = pieces_.emplace_back(piece);
    kept.key = copy(piece.key);
    kept.image = copy(piece.image);
    if (piece.rdb != nullptr) kept.rdb = &details_.emplace_back(*piece.rdb);
    for (const Element& element : piece.elements)
        elements_.push_back(
            {copy(element.member), copy(element.value), element.score, element.expires_at_ms});
    kept.elements = std::span(elements_).last(piece.elements.size());
    return true;
}

Bytes BackgroundSink::Batch::copy(Bytes bytes) {
    if (bytes.empty()) return {};
    return Bytes(bytes_.append(bytes)).substr(bytes_.size() - bytes.size());
}

void BackgroundSink::Batch::hand_to(format::KeySink& sink) {
    if (!pieces_.empty()) sink.accept(pieces_);
    pieces_.clear();
    details_.clear();
    elements_.clear();
    bytes_.clear();
}

void BackgroundSink::expect(const format::KeyCounts& counts) {
    finish();
    next_.expect(counts);
}

void BackgroundSink::accept(std::span<const Piece> pieces) {
    for (const Piece& piece : pieces) {
        if (batches_[filling_].add(piece)) continue;
        send();
        if (batches_[filling_].add(piece)) continue;
        finish();
        next_.accept({&piece, 1});
    }
}

void BackgroundSink::send() {
    sent_[filling_] =
        std::async([this, &full = batches_[filling_], before = last_sent()]() mutable {
            if (before.valid()) std::exchange(before, {}).get();
            full.hand_to(next_);
        });
    filling_ = (filling_ + 1) % kBatchCount;
    if (sent_[filling_].valid()) sent_[filling_].get();
}

void BackgroundSink::finish() {
    send();
    last_sent().get();
}

}  // namespace larder::tools
