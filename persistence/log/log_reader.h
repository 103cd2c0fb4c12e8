#pragma once

#include <cstdint>
#include <span>

#include "format/base/function_ref.h"
#include "format/files/file_header.h"
#include "format/files/log_record.h"
#include "persistence/log/frame_reader.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// What is known of a log from outside it.
struct LogFacts {
    std::uint64_t synced_length = format::kFileHeaderSize;
    // A later log has taken over, so this one ends at `synced_length`, whatever follows.
    bool is_sealed = false;
};

// How a log ends.
struct LogEnd {
    std::uint64_t length = 0;  // Just past the last record read.
    std::uint64_t last_seq = 0;
    std::uint64_t synced_length = 0;  // The most that is known to have been synced.
    // The torn tail: the bytes from `length` to the last one that is not zero, and how many whole
    // records lie among them.
    std::uint64_t torn_bytes = 0;
    std::uint64_t torn_records = 0;
    bool was_stopped = false;
};

// Returns false to stop short of this record.
using RecordVisitor = FunctionRef<bool(const format::LogRecord&, std::uint64_t offset)>;

// Sees the next few records before their visits, in time to fetch what those will need.
using RecordPreview = FunctionRef<void(std::span<const format::LogRecord>)>;

// Goes on from `end`, and moves it on, until a record is invalid or the visitor has had enough.
// Throws a Fault at a valid record that is out of order or cannot be used.
void read_valid_records(FrameReader& frames, RecordVisitor visit, RecordPreview preview,
                        LogEnd& end);

// Visits each commit in a log whose header is `header`, and decides what its first invalid byte
// means: a Fault if the file was synced past that byte, and otherwise a torn tail.
LogEnd read_log(
    const File& file, const format::FileHeader& header, const LogFacts& facts, RecordVisitor visit,
    RecordPreview preview = [](std::span<const format::LogRecord>) {});

}  // namespace larder::persistence
