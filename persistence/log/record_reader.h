#pragma once

#include <array>
#include <cstdint>
#include <future>
#include <span>
#include <vector>

#include "format/files/log_record.h"
#include "persistence/log/frame_reader.h"

namespace larder::persistence {

// Throws a Fault if the sound frame at `offset` is no record.
format::LogRecord decode_frame(Bytes frame, std::uint64_t offset);

// Reads the sound records that follow each other in a log, a window at a time. In a long log,
// another thread reads, checks and decodes the next window meanwhile.
class RecordReader {
public:
    struct Run {
        std::vector<format::LogRecord> records;
        std::vector<std::uint64_t> ends;  // The offset just past each.
    };

    // Nothing else may use `frames` while it lives.
    RecordReader(FrameReader& frames, std::uint64_t offset)
        : own_frames_(frames.another()), frames_{&frames, &own_frames_}, offset_(offset) {}

    // The run is empty at the first frame that is not sound, and is valid until the next call. A
    // Fault is thrown only after all the records before it have been returned.
    const Run& next();

private:
    void read(std::size_t side);

    FrameReader own_frames_;
    // Each side's records point into its window.
    std::array<FrameReader*, 2> frames_;
    std::array<Run, 2> runs_;
    std::size_t side_ = 0;
    std::uint64_t offset_;  // Belongs to whichever thread is reading.
    std::uint64_t returned_until_ = offset_;
    std::future<void> reading_;  // Last, since its destructor waits for the thread.
};

}  // namespace larder::persistence
