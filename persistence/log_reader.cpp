#include "persistence/log_reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "persistence/fault.h"
#include "persistence/frame_reader.h"

namespace larder::persistence {
namespace {

using format::kFrameHeadSize;
using format::LogRecord;

LogRecord decode(Bytes frame, std::uint64_t offset) {
    return at_offset(offset,
                     [&] { return format::decode_record(frame.substr(kFrameHeadSize), offset); });
}

// Reads records until one is invalid, or the visitor has had enough.
void read_valid_records(FrameReader& frames, RecordVisitor visit, LogEnd& end) {
    while (const std::optional<Bytes> frame = frames.frame_at(end.length)) {
        const LogRecord record = decode(*frame, end.length);
        if (record.seq != end.last_seq + (record.is_mark() ? 0 : 1)) {
            throw Fault(end.length,
                        fmt::format("record {} follows record {}", record.seq, end.last_seq));
        }
        if (!record.is_mark() &&
            !at_offset(end.length, [&] { return visit(record, end.length); })) {
            end.was_stopped = true;
            return;
        }
        end.last_seq = record.seq;
        end.synced_length = std::max(end.synced_length, record.synced_length);
        end.length += frame->size();
    }
}

// Measures what lies past the valid records, and stops early at proof that it had been synced.
// Unsynced pages reach the disk in any order, so a valid record there is no proof in itself.
bool tail_was_synced(FrameReader& frames, std::uint64_t file_size, LogEnd& end) {
    for (std::uint64_t offset = end.length;;) {
        const std::uint64_t nonzero = frames.skip_zeros(offset);
        if (frames.bytes_at(nonzero, 1).empty()) return false;
        // A frame may start with zeros, but its size, in bytes 4 to 7, is never zero.
        offset = std::max(offset, nonzero - 7);
        const std::size_t size = frames.size_at(offset).value_or(1);
        if (const std::optional<Bytes> frame = frames.frame_at(offset)) {
            const LogRecord record = decode(*frame, offset);
            if (record.synced_length > end.length) return true;
            if (!record.is_mark()) ++end.torn_records;
        }
        offset += size;
        end.torn_bytes = std::min(offset, file_size) - end.length;
    }
}

}  // namespace

LogEnd read_log(const File& file, const format::FileHeader& header, const LogFacts& facts,
                RecordVisitor visit) {
    // What a live writer adds beyond this size is left for the next reader.
    const std::uint64_t size = std::min(file.size(), facts.is_sealed ? facts.synced_length : ~0UL);
    FrameReader frames(file, header.salt, size);
    LogEnd end = {.length = format::kFileHeaderSize,
                  .last_seq = header.base_seq,
                  .synced_length = facts.synced_length};
    for (;;) {
        end.torn_bytes = end.torn_records = 0;
        read_valid_records(frames, visit, end);
        if (end.was_stopped) return end;
        const bool was_synced =
            end.synced_length > end.length || tail_was_synced(frames, size, end);
        if (!was_synced && end.torn_bytes == 0) return end;

        // A live writer may have filled the gap since it was read.
        frames.forget();
        if (frames.frame_at(end.length)) continue;
        if (!was_synced) return end;
        const std::uint64_t frame_end =
            end.length + frames.size_at(end.length).value_or(kFrameHeadSize);
        if (frame_end > file.size()) {
            throw Fault(end.length,
                        fmt::format("the log is cut short after record {}: it has {} bytes of {}",
                                    end.last_seq, file.size(), end.synced_length));
        }
        throw Fault(end.length,
                    fmt::format("what follows record {} fails its checksum, and had been synced",
                                end.last_seq));
    }
}

}  // namespace larder::persistence
