#include "persistence/snapshot/snapshot_writer.h"

#include <algorithm>
#include <utility>

#include "format/files/frame.h"

namespace larder::persistence {

SnapshotWriter::SnapshotWriter(File& file, const format::FileHeader& header,
                               std::int64_t created_ms, OrderedPool::Cores cores)
    : file_(file),
      salt_(header.salt),
      slots_(OrderedPool::slot_count(cores)),
      pool_(cores, [this](std::size_t index) {
          Slot& slot = slots_[index];
          slot.frame.clear();
          format::open_frame(slot.frame);
          slot.block.contents.finish(slot.compressor, slot.frame);
      }) {
    write(format::encode_header(header));
    write_frame(format::encode_auxiliary({created_ms, "larder " LARDER_VERSION}));
}

void SnapshotWriter::Stream::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        block_.add(piece);
        if (piece.is_first()) ++writer_.key_counts_[piece.db];
        if (block_.full()) queue_block();
    }
}

void SnapshotWriter::Stream::queue_block() {
    if (block_.empty()) return;
    const std::size_t raw_size = block_.raw_size();
    const MutexLock lock(writer_.queue_mutex_);
    writer_.queue_.push_back({std::exchange(block_, {}), raw_size, this});
    writer_.queued_bytes_ += raw_size;
    if (writer_.spare_blocks_.empty()) return;
    block_ = std::move(writer_.spare_blocks_.back());
    writer_.spare_blocks_.pop_back();
}

bool SnapshotWriter::take_queued(Block& block) {
    const MutexLock lock(queue_mutex_);
    if (queue_.empty()) return false;
    if (spare_blocks_.size() < streams_.size() && block.contents.empty()) {
        spare_blocks_.push_back(std::move(block.contents));
    }
    block = std::move(queue_.front());
    queue_.pop_front();
    queued_bytes_ -= block.raw_size;
    return true;
}

void SnapshotWriter::write_queued() noexcept {
    if (queued_bytes_ == 0) return;
    const MutexLock lock(file_mutex_);
    try {
        while (!failure_ && take_queued(slots_[pool_.next_slot()].block)) {
            pool_.submit(slots_[pool_.next_slot()].block.raw_size);
            while (pool_.full()) write_oldest_block();
        }
    } catch (...) {
        failure_ = std::current_exception();
    }
    if (!failure_) return;
    const MutexLock queue_lock(queue_mutex_);
    queue_.clear();
    queued_bytes_ = 0;
}

void SnapshotWriter::accept(std::span<const format::Piece> pieces) {
    streams_[0].accept(pieces);
    write_queued();
    const MutexLock lock(file_mutex_);
    if (failure_) std::rethrow_exception(failure_);
}

void SnapshotWriter::write_oldest_block() {
    Slot& slot = slots_[pool_.take_oldest()];
    slot.block.stream->locations().push_back({length_, slot.frame.size(), slot.block.raw_size});
    raw_bytes_ += slot.block.raw_size;
    format::seal_frame(slot.frame, {salt_, length_});
    write(slot.frame);
}

std::uint64_t SnapshotWriter::finish() {
    for (Stream& stream : streams_) stream.queue_block();
    write_queued();
    const MutexLock lock(file_mutex_);
    if (failure_) std::rethrow_exception(failure_);
    while (!pool_.empty()) write_oldest_block();
    for (const auto& [name, code] : libraries_) write_frame(format::encode_library(name, code));
    format::SnapshotIndex index = {key_counts_, {}};
    for (Stream& stream : streams_)
        std::ranges::copy(stream.locations(), std::back_inserter(index.blocks));
    const std::uint64_t index_offset = length_;
    write_frame(format::encode_index(index));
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
