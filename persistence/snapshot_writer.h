#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "format/file_header.h"
#include "format/key_stream.h"
#include "format/snapshot_block.h"
#include "format/snapshot_layout.h"
#include "persistence/env.h"
#include "persistence/ordered_pool.h"

namespace larder::persistence {

// Writes a key stream to an empty file as a snapshot, compressing blocks in parallel.
class SnapshotWriter final : public format::KeySink {
public:
    SnapshotWriter(File& file, const format::FileHeader& header, std::int64_t created_ms);

    void accept(std::span<const format::Piece> pieces) override;

    // Completes the file, without syncing it, and returns its length.
    std::uint64_t finish();

private:
    struct Slot {
        format::BlockEncoder block;
        std::size_t raw_size = 0;
        std::string frame;
    };

    void submit_block();
    void write_oldest_block();
    void write_frame(Bytes body);
    void write(Bytes bytes);

    File& file_;
    std::uint64_t salt_;
    std::uint64_t length_ = 0;
    std::uint64_t writeback_from_ = 0;
    format::SnapshotIndex index_;
    std::vector<Slot> slots_;
    OrderedPool pool_;
};

}  // namespace larder::persistence
