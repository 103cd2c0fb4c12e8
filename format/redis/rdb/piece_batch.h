#pragma once

#include <string>
#include <vector>

#include "format/keys/key_stream.h"
#include "format/keys/rdb_details.h"
#include "format/redis/rdb/rdb_input.h"

namespace larder::format {

// Gathers what is read from an RDB into pieces, and hands them to a sink in batches. Pieces borrow
// the input's memory, so this also decides when that is released.
class PieceBatch {
public:
    PieceBatch(RdbInput& input, KeySink& sink) : input_(input), sink_(sink) {}

    // Begins a key. The rest of the description is set through piece() and details().
    void begin_key(Bytes key);
    Piece& piece() { return piece_; }
    RdbDetails& details() { return details_; }

    void add(const Element& element) {
        if (elements_.size() - first_open_ == kElementsPerPiece) send_part(kElementsPerPiece);
        elements_.push_back(element);
    }

    // Keeps a large value's memory bounded. Call it when no view is held and more is to come.
    void make_room() {
        if (input_.weight() - part_start_weight_ > kBytesPerPiece) send_and_release(false);
    }
    // The same when it is not known whether more will come.
    void make_room_before_unknown() {
        if (input_.weight() - part_start_weight_ > kBytesPerPiece) send_and_release(true);
    }

    // Returns false, and drops the key, if it is a collection with nothing in it.
    bool end_key();
    // Drops the key, apart from any pieces that have gone already.
    void abandon_key() { elements_.resize(first_open_); }

    // Call it between keys.
    void flush_if_large();
    void flush();

private:
    // Both are more than any collection has that is compact by default, so that comes whole.
    static constexpr std::size_t kElementsPerPiece = 1024;
    static constexpr std::uint64_t kBytesPerPiece = 256 << 10;

    void close_piece(std::uint64_t count, bool is_last);
    // Sends all that has been gathered of the key, of which more must follow.
    void send_part(std::uint64_t count);
    void send();
    void send_and_release(bool holds_one_back);

    RdbInput& input_;
    KeySink& sink_;
    Piece piece_;
    RdbDetails details_;
    std::string kept_key_;
    std::vector<Piece> pieces_;
    std::vector<RdbDetails> all_details_;
    std::vector<Element> elements_;
    std::size_t first_open_ = 0;  // The elements from here on are in no piece yet.
    std::uint64_t part_start_weight_ = 0;
    std::uint64_t released_weight_ = 0;
};

}  // namespace larder::format
