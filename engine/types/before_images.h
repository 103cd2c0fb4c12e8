#pragma once

#include <cstdint>

#include "engine/encodings/dict.h"
#include "engine/memory/packed.h"
#include "engine/types/value_change.h"
#include "format/keys/piece_writer.h"

namespace larder::engine {

// For a capture: the elements that have changed since it began, each as it was before its first
// change. The capture's walk passes over these elements, and they are written after it.
class BeforeImages {
public:
    BeforeImages(Heap& heap, std::uint64_t hash_seed) : images_(heap, hash_seed) {}

    bool empty() const { return images_.size() == 0; }
    std::uint64_t hash(Bytes member) const { return images_.hash(member); }
    bool contains(Bytes member) const {
        return !empty() && images_.find(member, hash(member)) != nullptr;
    }

    // Notes a change to an element, unless it has changed before. `was_written` says whether the
    // walk has passed it.
    void add(const ValueChange& change, bool was_written);

    // Writes about `budget` of those that the snapshot still lacks, and returns whether there are
    // more. From then on, nothing may be added.
    bool write_some(format::PieceWriter& out, std::size_t budget);

private:
    // One allocation: this header, the member, then the value.
    class Image {
    public:
        static NodePtr<Image> make(Heap& heap, const ValueChange& change, bool is_needed);
        static void destroy(Heap& heap, Image* image);

        Bytes key() const { return {reinterpret_cast<const char*>(this + 1), member_size_}; }
        // The element was there when the capture began, and has not been written.
        bool is_needed() const { return is_needed_; }
        format::Element element() const {
            return {key(), {key().end(), value_size_}, score_, expiry_};
        }

    private:
        Unaligned<double> score_;
        Unaligned<std::int64_t> expiry_;
        std::uint32_t member_size_ = 0;
        std::uint32_t value_size_ : 31 = 0;
        bool is_needed_ : 1 = false;
    };

    Dict<Image> images_;
};

}  // namespace larder::engine
