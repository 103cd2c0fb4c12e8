#include "tools/filters/size_filter_sink.h"

#include <deque>

namespace larder::tools {

using format::Piece;

void SizeFilterSink::accept(std::span<const Piece> pieces) {
    for (const Piece& piece : pieces) {
        if (piece.is_first()) fate_ = Fate::unknown;
        if (fate_ == Fate::unknown) {
            size_.add(piece);
            const bool is_enough = size_.bytes >= filter_.least.value_or(0);
            if (size_.bytes > filter_.most.value_or(size_.bytes) || (piece.is_last && !is_enough)) {
                fate_ = Fate::dropped;
            } else if (is_enough && (piece.is_last || !filter_.most)) {
                fate_ = Fate::kept;
                pass_on_held(piece);
            } else {
                hold(piece);
                continue;
            }
            held_.clear();
            contents_.truncate(0);
        }
        if (fate_ == Fate::kept) next_.accept({&piece, 1});
    }
}

void SizeFilterSink::hold(const Piece& piece) {
    held_.push_back({piece, piece.elements.empty()});
    if (piece.elements.empty()) contents_.append({.value = piece.image});
    for (const format::Element& element : piece.elements) contents_.append(element);
}

void SizeFilterSink::pass_on_held(const Piece& later) {
    std::uint64_t offset = 0;
    for (auto& [piece, has_image] : held_) {
        std::deque<Spill::Buffer> buffers;
        std::vector<format::Element> elements;
        if (has_image) piece.image = contents_.read(offset, buffers.emplace_back()).value;
        while (!has_image && elements.size() < piece.count)
            elements.push_back(contents_.read(offset, buffers.emplace_back()));
        piece.elements = elements;
        piece.key = later.key;
        piece.rdb = later.rdb;
        next_.accept({&piece, 1});
    }
}

}  // namespace larder::tools
