#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <deque>
#include <exception>
#include <string>
#include <vector>

#include "format/files/file_header.h"
#include "format/files/snapshot_block.h"
#include "format/files/snapshot_layout.h"
#include "format/keys/key_stream.h"
#include "persistence/system/env.h"
#include "persistence/system/mutex.h"
#include "persistence/system/ordered_pool.h"

namespace larder::persistence {

// Writes keys to an empty file as a snapshot.
//
// It has two halves, so that keys can be taken in under a lock and written outside it. The streams
// only copy pieces into blocks, and queue those. write_queued() compresses and writes them.
class SnapshotWriter final : public format::KeySink {
public:
    SnapshotWriter(File& file, const format::FileHeader& header, std::int64_t created_ms,
                   OrderedPool::Cores cores);

    // Two key streams that may be fed alternately, by one thread at a time.
    format::KeySink& stream(std::size_t index) { return streams_.at(index); }

    // These two are for any thread. A failure is kept for finish(), and later blocks are dropped.
    void write_queued() noexcept;
    std::size_t queued_bytes() const { return queued_bytes_; }

    // Both halves at once, for a source that holds no lock.
    void accept(std::span<const format::Piece> pieces) override;

    // Call it at any time before finish().
    void set_libraries(format::Libraries libraries) { libraries_ = std::move(libraries); }

    // Completes the file, without syncing it, and returns its length.
    std::uint64_t finish();
    const format::KeyCounts& key_counts() const { return key_counts_; }
    // After finish(): the size of its blocks before compression.
    std::uint64_t raw_bytes() const {
        const MutexLock lock(file_mutex_);
        return raw_bytes_;
    }

private:
    class Stream final : public format::KeySink {
    public:
        explicit Stream(SnapshotWriter& writer) : writer_(writer) {}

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
        Stream* stream = nullptr;
    };

    struct Slot {
        Block block;
        format::Compressor compressor;
        std::string frame;
    };

    bool take_queued(Block& block);
    void write_oldest_block() REQUIRES(file_mutex_);
    void write_frame(Bytes body) REQUIRES(file_mutex_);
    void write(Bytes bytes) REQUIRES(file_mutex_);

    std::array<Stream, 2> streams_{Stream(*this), Stream(*this)};
    format::KeyCounts key_counts_{};
    format::Libraries libraries_;

    Mutex queue_mutex_;
    std::deque<Block> queue_ GUARDED_BY(queue_mutex_);
    // Their memory is used again.
    std::vector<format::BlockEncoder> spare_blocks_ GUARDED_BY(queue_mutex_);
    std::atomic<std::size_t> queued_bytes_ = 0;

    mutable Mutex file_mutex_;
    File& file_ GUARDED_BY(file_mutex_);
    std::uint64_t salt_;
    std::uint64_t length_ GUARDED_BY(file_mutex_) = 0;
    std::uint64_t raw_bytes_ GUARDED_BY(file_mutex_) = 0;
    std::uint64_t writeback_from_ GUARDED_BY(file_mutex_) = 0;
    std::exception_ptr failure_ GUARDED_BY(file_mutex_);
    std::vector<Slot> slots_;  // Each belongs to the holder of `file_mutex_`, or to its job.
    OrderedPool pool_ GUARDED_BY(file_mutex_);
};

}  // namespace larder::persistence
