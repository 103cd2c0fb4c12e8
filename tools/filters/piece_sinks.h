// Small parts for building sinks.
#pragma once

#include "format/keys/key_stream.h"

namespace larder::tools {

// Hands `next` the pieces that `keeps` accepts, in runs. Each piece is asked about once, in order.
template <typename Keeps>
void pass_on_if(std::span<const format::Piece> pieces, format::KeySink& next, Keeps keeps) {
    std::size_t run_start = 0;
    for (std::size_t i = 0; i < pieces.size(); ++i) {
        if (keeps(pieces[i])) continue;
        if (run_start < i) next.accept(pieces.subspan(run_start, i - run_start));
        run_start = i + 1;
    }
    if (run_start < pieces.size()) next.accept(pieces.subspan(run_start));
}

template <typename OnPiece>
class EachPiece final : public format::KeySink {
public:
    explicit EachPiece(OnPiece on_piece) : on_piece_(on_piece) {}

    void accept(std::span<const format::Piece> pieces) override {
        for (const format::Piece& piece : pieces) on_piece_(piece);
    }

private:
    OnPiece on_piece_;
};

}  // namespace larder::tools
