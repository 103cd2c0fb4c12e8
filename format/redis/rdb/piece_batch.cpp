#include "format/redis/rdb/piece_batch.h"

#include "format/base/scratch.h"

namespace larder::format {
namespace {

constexpr std::size_t kPiecesPerBatch = 128;

bool comes_as_elements(const Piece& piece) {
    return piece.image.empty() && traits_of(piece.type).has_elements;
}

}  // namespace

void PieceBatch::begin_key(Bytes key) {
    piece_ = {.key = key};
    details_ = {};
    part_start_weight_ = input_.weight();
}

void PieceBatch::close_piece(std::uint64_t count, bool is_last) {
    piece_.count = count;
    piece_.is_last = is_last;
    pieces_.push_back(piece_);
    all_details_.push_back(details_);
    piece_.position += count;
    first_open_ = elements_.size();
}

// The vectors move as they grow, so the pieces are pointed into them only now.
void PieceBatch::send() {
    std::span<const Element> unsent = elements_;
    for (std::size_t i = 0; i < pieces_.size(); ++i) {
        pieces_[i].rdb = &all_details_[i];
        if (!comes_as_elements(pieces_[i])) continue;
        pieces_[i].elements = unsent.first(pieces_[i].count);
        unsent = unsent.subspan(pieces_[i].count);
    }
    const auto forget = [this] {
        pieces_.clear();
        all_details_.clear();
        elements_.clear();
        first_open_ = 0;
    };
    try {
        if (!pieces_.empty()) sink_.accept(pieces_);
    } catch (const Malformed& fault) {
        forget();
        throw RdbInput::Refused(fault);
    }
    forget();
}

void PieceBatch::send_part(std::uint64_t count) {
    if (count > 0 && !input_.has_flaw()) close_piece(count, false);
    send();
}

void PieceBatch::send_and_release(bool holds_one_back) {
    // The last piece must not be empty, and what follows may turn out to be.
    std::optional<Bytes> held;
    if (holds_one_back && elements_.size() > first_open_) {
        held = elements_.back().member;
        elements_.pop_back();
    }
    send_part(elements_.size() - first_open_);
    if (piece_.key.data() != kept_key_.data()) piece_.key = kept_key_ = piece_.key;
    held ? add({.member = input_.release_all_but(*held)}) : input_.release();
    part_start_weight_ = released_weight_ = input_.weight();
}

bool PieceBatch::end_key() {
    const std::uint64_t count =
        comes_as_elements(piece_) ? elements_.size() - first_open_ : piece_.count;
    if (count == 0) return false;
    close_piece(count, true);
    // The next key may overwrite that.
    if (piece_.key.data() == kept_key_.data()) flush();
    return true;
}

void PieceBatch::flush_if_large() {
    if (pieces_.size() >= kPiecesPerBatch || elements_.size() >= kElementsPerPiece ||
        input_.weight() - released_weight_ > kBytesPerPiece) {
        flush();
    }
}

void PieceBatch::flush() {
    send();
    input_.release();
    clear_scratch(kept_key_);
    released_weight_ = input_.weight();
}

}  // namespace larder::format
