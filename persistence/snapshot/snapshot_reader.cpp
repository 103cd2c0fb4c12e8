#include "persistence/snapshot/snapshot_reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "format/base/text.h"
#include "format/files/frame.h"
#include "format/files/snapshot_block.h"
#include "persistence/directory/fault.h"
#include "persistence/system/ordered_pool.h"

namespace larder::persistence {
namespace {

using format::kEndMarkSize;
using format::kFileHeaderSize;
using format::kFrameHeadSize;
using format::Malformed;
using format::Piece;

constexpr auto kWrongIndex = "the index does not list each block exactly once";

// Checks what no single block can: that keys carry on from one block to the next, and that they
// have the sizes which were announced.
class SequenceChecker {
public:
    // A size hint is only the file's word, so it is cut to `largest_hint` before anyone acts on it.
    explicit SequenceChecker(std::uint64_t largest_hint) : largest_hint_(largest_hint) {}

    const format::KeyCounts& key_counts() const { return key_counts_; }
    bool is_inside_key() const { return !last_.is_last; }

    void check(std::span<Piece> block) {
        if (is_inside_key() ? !carries_on(block.front()) : !block.front().is_first()) {
            throw Malformed("the block does not carry on from the one before");
        }
        for (Piece& piece : block) {
            if (piece.is_first()) {
                ++key_counts_[piece.db];
                announced_size_ = piece.size_hint;
            }
            if (piece.is_last && announced_size_ != 0 &&
                announced_size_ != piece.position + piece.count) {
                throw Malformed(fmt::format("key {} does not have the {} elements announced",
                                            format::quoted_briefly(piece.key), announced_size_));
            }
            piece.size_hint = std::min(announced_size_, largest_hint_);
        }
        last_ = block.back();
        if (is_inside_key()) last_key_ = last_.key;
    }

private:
    bool carries_on(const Piece& piece) const {
        return piece.position == last_.position + last_.count && piece.key == last_key_ &&
               piece.db == last_.db && piece.type == last_.type &&
               piece.may_have_field_expiries == last_.may_have_field_expiries &&
               piece.expires_at_ms == last_.expires_at_ms;
    }

    std::uint64_t largest_hint_;
    format::KeyCounts key_counts_{};
    std::uint64_t announced_size_ = 0;
    Piece last_;  // Its views are stale.
    std::string last_key_;
};

}  // namespace

SnapshotReader::SnapshotReader(const File& file, const format::FileHeader& header,
                               format::MakeLargeString large_strings)
    : large_strings_(large_strings), salt_(header.salt), size_(file.size()), mapping_(file.map()) {
    const Bytes auxiliary = frame_at(kFileHeaderSize, "the frame of auxiliary fields");
    auxiliary_ = at_offset(kFileHeaderSize, [&] { return format::decode_auxiliary(auxiliary); });
    const std::uint64_t blocks_start = kFileHeaderSize + kFrameHeadSize + auxiliary.size();

    index_offset_ = find_index(blocks_start);
    const Bytes index = frame_at(index_offset_, "the index");
    if (index_offset_ + kFrameHeadSize + index.size() + kEndMarkSize != size_) {
        throw Fault(index_offset_, "the end mark does not follow the index");
    }
    index_ = at_offset(index_offset_, [&] { return format::decode_index(index); });
    const auto blocks_end = format::end_of_blocks(index_.blocks, blocks_start, index_offset_);
    if (!blocks_end) throw Fault(index_offset_, kWrongIndex);
    read_libraries(*blocks_end);
}

// They fill whatever lies between the blocks and the index.
void SnapshotReader::read_libraries(std::uint64_t offset) {
    while (offset < index_offset_) {
        const Bytes body = frame_at(offset, "the library of functions");
        if (body[0] == static_cast<char>(format::SnapshotFrame::block)) break;
        at_offset(offset, [&] { format::decode_library(body, libraries_); });
        offset += kFrameHeadSize + body.size();
    }
    if (offset != index_offset_) throw Fault(index_offset_, kWrongIndex);
}

Bytes SnapshotReader::frame_at(std::uint64_t offset, Bytes what) const {
    const format::FramePlace place = {salt_, offset};
    const std::uint64_t rest = size_ - offset;
    const Bytes head = mapping_->fetch(offset, std::min(rest, kFrameHeadSize));
    const std::uint64_t size = format::frame_size(head, place).value_or(head.size());
    if (large_strings_ == nullptr || size < format::kLargeStringSize) {
        const Bytes frame = mapping_->fetch(offset, std::min(rest, size));
        return at_offset(offset, [&] { return format::read_frame(frame, place, what); });
    }
    if (size > rest) throw Fault(offset, fmt::format("{} is cut short", what));
    constexpr std::uint64_t kSliceSize = 1 << 20;
    std::uint64_t done = kFrameHeadSize;
    const auto next_slice = [&] {
        mapping_->release(offset, done);
        const Bytes slice = mapping_->fetch(offset + done, std::min(kSliceSize, size - done));
        done += slice.size();
        return slice;
    };
    if (!format::frame_body_is_sound(head, next_slice, place))
        throw Fault(offset, fmt::format("{} fails its checksum", what));
    return {head.data() + kFrameHeadSize, size - kFrameHeadSize};
}

std::uint64_t SnapshotReader::find_index(std::uint64_t blocks_start) const {
    const std::uint64_t mark_offset = size_ - kEndMarkSize;
    const Bytes mark = mapping_->fetch(mark_offset, kEndMarkSize);
    if (format::frame_size(mark, {salt_, mark_offset}) == kEndMarkSize) {
        const Bytes body = frame_at(mark_offset, "the end mark");
        const auto offset = at_offset(mark_offset, [&] { return format::decode_end_mark(body); });
        if (offset < blocks_start || offset >= mark_offset) {
            throw Fault(mark_offset, "the end mark does not point to an index");
        }
        return offset;
    }
    // The file does not end as it should. Walk it from the front to say where it goes wrong.
    for (std::uint64_t offset = blocks_start; offset < size_;) {
        const Bytes body = frame_at(offset, "the frame here");
        mapping_->release(offset, body.size());
        offset += kFrameHeadSize + body.size();
        if (body[0] == static_cast<char>(format::SnapshotFrame::end_mark)) {
            throw Fault(offset, "there are bytes after the end mark");
        }
    }
    throw Fault(size_, "the file is cut short before its end mark");
}

void SnapshotReader::stream(format::KeySink& sink, BlockListener on_block) const {
    // No real file holds much more than a key or an element for each of its bytes.
    format::KeyCounts expected = index_.key_counts;
    std::uint64_t room = size_;
    for (auto& [db, count] : expected) room -= count = std::min(count, room);
    sink.expect(expected);

    struct Slot {
        format::BlockLocation location;
        format::BlockDecoder decoder;
        std::span<Piece> pieces;
    };
    std::vector<Slot> slots(OrderedPool::slot_count(OrderedPool::Cores::all));
    OrderedPool pool(OrderedPool::Cores::all, [&](std::size_t index) {
        Slot& slot = slots[index];
        const format::BlockLocation& at = slot.location;
        const Bytes body = frame_at(at.offset, "the block");
        if (kFrameHeadSize + body.size() != at.frame_size) {
            throw Fault(at.offset, "the block is not as long as the index says");
        }
        const auto release = [&] { mapping_->release(at.offset, at.frame_size); };
        const format::BlockDecoder::Overflow overflow = {large_strings_, release};
        slot.pieces = at_offset(at.offset, [&] {
            return slot.decoder.decode(body, at.raw_size,
                                       large_strings_ == nullptr ? nullptr : &overflow);
        });
        release();
    });

    SequenceChecker sequence(size_);
    std::uint64_t blocks_done = 0;
    for (auto next = index_.blocks.begin(); next != index_.blocks.end() || !pool.empty();) {
        for (; next != index_.blocks.end() && !pool.full(); ++next) {
            slots[pool.next_slot()].location = *next;
            pool.submit(next->raw_size);
        }
        const Slot& slot = slots[pool.take_oldest()];
        at_offset(slot.location.offset, [&] {
            sequence.check(slot.pieces);
            sink.accept(slot.pieces);
        });
        on_block(++blocks_done, index_.blocks.size());
    }
    if (sequence.is_inside_key()) throw Fault(index_offset_, "the last key is unfinished");
    if (sequence.key_counts() != index_.key_counts) {
        throw Fault(index_offset_, "the index has the wrong number of keys");
    }
}

}  // namespace larder::persistence
