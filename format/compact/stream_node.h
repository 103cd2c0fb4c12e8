// A node holds a run of a stream's entries. It is known by a base id, which no entry is below.
//
//   header | varint n | n usual fields | entries
//
// An entry is three varints, and then its values, or its fields and values in turn:
//
//   ms, less the base's | seq, less the base's if ms is the same | 0, or 1 + its own fields
//
// A field or value is an item: a varint of twice its size and then its bytes, or one odd varint
// that holds an integer.
#pragma once

#include <cstdint>
#include <string>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/compact/stream_id.h"

namespace larder::format {

// Approximate trimming drops whole nodes. So that it drops what Redis would, a node ends where
// Redis's does, and keeps the figures which decide that. Those still count deleted entries.
struct StreamNodeHeader {
    StreamId last_appended;
    std::uint32_t listpack_size = 0;
    std::uint16_t appended_count = 0;
    std::uint16_t count = 0;
};
inline constexpr std::size_t kStreamNodeHeaderSize = 24;
static_assert(sizeof(StreamNodeHeader) == kStreamNodeHeaderSize);

struct StreamEntry {
    StreamId id;
    std::size_t field_count = 0;
    bool has_usual_fields = false;
    Bytes usual_fields{};
    Bytes bytes{};  // All of it, within the node.
    Bytes items{};

    void for_each_field(FunctionRef<void(Bytes field, Bytes value)> visit) const;
};

// Reads a node. Each method throws Malformed rather than leave the image.
class StreamNode {
public:
    StreamNode(StreamId base, Bytes image);

    StreamId base() const { return base_; }
    Bytes image() const { return image_; }
    StreamNodeHeader header() const { return load<StreamNodeHeader>(image_.data()); }
    std::size_t usual_field_count() const { return usual_field_count_; }
    void for_each_usual_field(FunctionRef<void(Bytes)> visit) const;

    // Visits the entries until `visit` returns false. Returns whether it never did.
    bool walk(FunctionRef<bool(const StreamEntry&)> visit) const;

    // Checks all of it, and returns the id of its last entry.
    StreamId validate() const;

    // `pairs` are fields and values in turn.
    bool has_room_for(Words pairs) const;
    // Appends the entry's bytes to `out`, and returns the header that the node is to have with it.
    // `id` must be above all that are here.
    StreamNodeHeader encode_entry(StreamId id, Words pairs, bool is_usual, std::string& out) const;
    // Whether their fields are the usual ones.
    bool are_usual(Words pairs) const;

private:
    StreamId base_;
    Bytes image_;
    std::size_t usual_field_count_ = 0;
    Bytes usual_fields_;
    Bytes entries_;
};

// A node with no entries yet. Its usual fields are every `step`th of the words.
std::string start_stream_node(Words words, std::size_t step);
void append_stream_entry(std::string& image, StreamId base, StreamId id, Words pairs,
                         bool is_usual);

}  // namespace larder::format
