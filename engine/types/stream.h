#pragma once

#include "engine/encodings/stream_entries.h"
#include "engine/types/consumer_group.h"
#include "engine/types/ordered_capture.h"
#include "engine/types/producers.h"
#include "engine/types/value.h"

namespace larder::engine {

// Entries in order of id, and the state of those who read and write them. Unlike a collection, it
// lives on with no entries. It changes one part at a time: see format/keys/stream_parts.h.
class Stream {
public:
    static constexpr format::Type kType = format::Type::stream;

    using Groups = std::pmr::map<std::pmr::string, ConsumerGroup, std::less<>>;

    explicit Stream(Heap& heap) : parts_(heap.make<Parts>(heap)) {}

    std::size_t size() const { return entries().size(); }
    const StreamEntries& entries() const { return parts_->entries; }
    const format::StreamCounters& counters() const { return parts_->counters; }
    const Groups& groups() const { return parts_->groups; }
    const Producers& producers() const { return parts_->producers; }
    // Null if there is none.
    const ConsumerGroup* find_group(Bytes name) const;

    // `value` must be valid, and must not point into the stream.
    void put_part(Bytes member, Bytes value);
    // It must exist. A group's consumers and pending entries must have gone before it.
    void erase_part(Bytes member);
    void rewrite_tail(Bytes header, std::size_t kept_size, Bytes more) {
        parts_->entries.rewrite_tail(header, kept_size, more);
    }

    // What every Value has. See value.h and ordered_capture.h.
    using Capture = OrderedCapture<Stream>;
    using MemberOrder = format::StreamPartOrder;
    std::optional<std::string> copy_of(Bytes member) const;
    void walk_elements(std::optional<Bytes> after,
                       FunctionRef<bool(const format::Element&)> visit) const;
    static format::Encoding encoding() { return format::Encoding::stream; }
    std::size_t element_count() const;
    std::size_t memory_used(std::size_t samples) const;
    static bool is_one_block() { return false; }
    void write_to(format::PieceWriter& out) const { write_in_order(*this, out); }
    static Stream start_loading(const format::Piece& /*first*/, const ValueContext& context) {
        return Stream(*context.heap);
    }
    void load(const format::Piece& piece);
    void undo(const ValueChange& change, const ValueContext& context);
    bool dismantle(std::size_t& budget);
    // The records of its groups and producers point to each other, and stay where they are.
    bool relocate(Relocation& relocation, Relocation::Cursor& cursor) {
        relocation.move_object(parts_);
        return parts_->entries.relocate(relocation, cursor);
    }

private:
    struct Parts {
        explicit Parts(Heap& heap)
            : entries(heap), groups(heap.resource()), producers(heap.resource()) {}

        StreamEntries entries;
        format::StreamCounters counters;
        Groups groups;
        Producers producers;
    };

    ConsumerGroup& existing_or_new_group(Bytes name);

    Heap::Ptr<Parts> parts_;
};

}  // namespace larder::engine
