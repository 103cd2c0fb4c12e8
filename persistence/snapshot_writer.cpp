#include "persistence/snapshot_writer.h"

#include "format/frame.h"

namespace larder::persistence {

SnapshotWriter::SnapshotWriter(File& file, const format::FileHeader& header,
                               std::int64_t created_ms)
    : file_(file),
      salt_(header.salt),
      slots_(OrderedPool::slot_count()),
      pool_([this](std::size_t index) {
          Slot& slot = slots_[index];
          slot.frame.clear();
          format::open_frame(slot.frame);
          slot.block.finish(slot.frame);
      }) {
    write(format::encode_header(header));
    write_frame(format::encode_auxiliary({created_ms, "larder " LARDER_VERSION}));
}

void SnapshotWriter::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        format::BlockEncoder& block = slots_[pool_.next_slot()].block;
        block.add(piece);
        if (piece.is_first()) ++index_.key_counts[piece.db];
        if (block.full()) submit_block();
    }
}

void SnapshotWriter::submit_block() {
    Slot& slot = slots_[pool_.next_slot()];
    slot.raw_size = slot.block.raw_size();
    pool_.submit(slot.raw_size);
    while (pool_.full()) write_oldest_block();
}

void SnapshotWriter::write_oldest_block() {
    Slot& slot = slots_[pool_.take_oldest()];
    index_.blocks.push_back({length_, slot.frame.size(), slot.raw_size});
    format::seal_frame(slot.frame, {salt_, length_});
    write(slot.frame);
}

std::uint64_t SnapshotWriter::finish() {
    if (!slots_[pool_.next_slot()].block.empty()) submit_block();
    while (!pool_.empty()) write_oldest_block();
    const std::uint64_t index_offset = length_;
    write_frame(format::encode_index(index_));
    write_frame(format::encode_end_mark(index_offset));
    return length_;
}

void SnapshotWriter::write_frame(Bytes body) { write(format::make_frame(body, {salt_, length_})); }

void SnapshotWriter::write(Bytes bytes) {
    file_.write(length_, bytes);
    length_ += bytes.size();
    // The disk works while the processors do, and the final sync finds little left.
    constexpr std::uint64_t kWritebackStep = 4 << 20;
    if (length_ - writeback_from_ >= kWritebackStep) {
        file_.start_writeback(writeback_from_, kWritebackStep);
        writeback_from_ += kWritebackStep;
    }
}

}  // namespace larder::persistence
