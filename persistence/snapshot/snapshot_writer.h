#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <deque>
#include <exception>
#include <mutex>
#include <string>
#include <vector>

#include "format/files/file_header.h"
#include "format/files/snapshot_block.h"
#include "format/files/snapshot_layout.h"
#include "format/keys/key_stream.h"
#include "persistence/system/env.h"
#include "persistence/system/ordered_pool.h"

namespace larder::persistence {

// Writes keys to an empty file as a snapshot.
//
// It has two halves, so that keys can be taken in under a lock and written outside it. The lanes
// only copy pieces into blocks, and queue those. write_queued() compresses and writes them.
class SnapshotWriter final : public format::KeySink {
public:
    SnapshotWriter(File& file, const format::FileHeader& header, std::int64_t created_ms,
                   OrderedPool::Cores cores);

    // Two key streams that may be fed turn about, by one thread at a time.
    format::KeySink& lane(std::size_t index) { return lanes_.at(index); }

    // These two are for any thread. A failure is kept for finish(), and later blocks are dropped.
    void write_queued() noexcept;
    std::size_t queued_bytes() const { return queued_bytes_; }

    // Both halves at once, for a source that holds no lock.
    void accept(std::span<const format::Piece> pieces) override;

    // Completes the file, without syncing it, and returns its length.
    std::uint64_t finish();
    // After finish(): the size of its blocks before compression.
    std::uint64_t raw_bytes() const { return raw_bytes_; }

private:
    class Lane final : public format::KeySink {
    public:
        explicit Lane(SnapshotWriter& writer) : writer_(writer) {}

        void accept(std::span<const format::Piece> pieces) override;
        void queue_block();

        // Where its blocks have been written.
        std::vector<format::BlockLocation>& locations() { return locations_; }

    private:
        SnapshotWriter& writer_;
        format::BlockEncoder block_;
        std::vector<format::BlockLocation> locations_;
    };

    struct Block {
        format::BlockEncoder contents;
        std::size_t raw_size = 0;
        Lane* lane = nullptr;
    };

    struct Slot {
        Block block;
        format::Compressor compressor;
        std::string frame;
    };

    bool take_queued(Block& block);
    void write_oldest_block();
    void write_frame(Bytes body);
    void write(Bytes bytes);

    std::array<Lane, 2> lanes_{Lane(*this), Lane(*this)};
    format::KeyCounts key_counts_{};

    std::mutex queue_mutex_;
    std::deque<Block> queue_;
    std::vector<format::BlockEncoder> spare_blocks_;  // Their memory is used again.
    std::atomic<std::size_t> queued_bytes_ = 0;

    std::mutex file_mutex_;  // Guards the rest.
    File& file_;
    std::uint64_t salt_;
    std::uint64_t length_ = 0;
    std::uint64_t raw_bytes_ = 0;
    std::uint64_t writeback_from_ = 0;
    std::exception_ptr failure_;
    std::vector<Slot> slots_;
    OrderedPool pool_;
};

}  // namespace larder::persistence
