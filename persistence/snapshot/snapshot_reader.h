#pragma once

#include <cstdint>
#include <memory>

#include "format/base/large_string.h"
#include "format/files/file_header.h"
#include "format/files/snapshot_layout.h"
#include "format/keys/key_stream.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// A snapshot file as a key stream. Whatever is wrong with the file is thrown as a Fault.
class SnapshotReader {
public:
    using BlockListener = FunctionRef<void(std::uint64_t done, std::uint64_t total)>;

    // `header` is the file's own. Maps the file, and reads all but its blocks.
    SnapshotReader(const File& file, const format::FileHeader& header,
                   format::MakeLargeString large_strings = nullptr);

    const format::AuxiliaryFields& auxiliary() const { return auxiliary_; }
    const format::Libraries& libraries() const { return libraries_; }
    // Only the file's word, until it has been streamed.
    const format::KeyCounts& key_counts() const { return index_.key_counts; }

    // Decodes blocks in parallel, and hands them to `sink` in order on the calling thread. Repeated
    // keys and members are for the sink to find.
    void stream(
        format::KeySink& sink, BlockListener on_block = [](auto, auto) {}) const;

private:
    Bytes frame_at(std::uint64_t offset, Bytes what) const;
    std::uint64_t find_index(std::uint64_t blocks_start) const;
    void read_libraries(std::uint64_t offset);

    format::MakeLargeString large_strings_;
    std::uint64_t salt_;
    std::uint64_t size_;
    std::unique_ptr<Mapping> mapping_;
    format::AuxiliaryFields auxiliary_;
    std::uint64_t index_offset_ = 0;
    format::SnapshotIndex index_;
    format::Libraries libraries_;
};

}  // namespace larder::persistence
