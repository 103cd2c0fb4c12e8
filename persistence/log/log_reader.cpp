#include "persistence/log/log_reader.h"

#include <fmt/core.h>

#include <algorithm>

#include "persistence/directory/fault.h"
#include "persistence/log/record_reader.h"

namespace larder::persistence {
namespace {

using format::kFrameHeadSize;
using format::LogRecord;

// Measures what lies past the valid records, and stops early at proof that it had been synced.
// Unsynced pages reach the disk in any order, so a valid record there is no proof in itself.
bool tail_was_synced(FrameReader& frames, LogEnd& end) {
    std::uint64_t data_end = frames.end_of_data(end.length);
    if (data_end == end.length) return false;
    for (auto offset = frames.find_frame(end.length); offset;) {
        const Bytes frame = frames.frame_at(*offset).value();
        const LogRecord record = decode_frame(frame, *offset);
        if (record.synced_length > end.length) return true;
        if (!record.is_mark()) ++end.torn_records;
        data_end = std::max(data_end, *offset + frame.size());
        offset = frames.find_frame(*offset + frame.size());
    }
    end.torn_bytes = data_end - end.length;
    return false;
}

}  // namespace

void read_valid_records(FrameReader& frames, RecordVisitor visit, RecordPreview preview,
                        LogEnd& end) {
    constexpr std::size_t kPreviewed = 32;
    for (RecordReader reader(frames, end.length);;) {
        const auto& [records, ends] = reader.next();
        if (records.empty()) return;
        for (std::size_t i = 0; i < records.size(); ++i) {
            if (i % kPreviewed == 0)
                preview(std::span(records).subspan(i, std::min(kPreviewed, records.size() - i)));
            const LogRecord& record = records[i];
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
            end.length = ends[i];
        }
    }
}

LogEnd read_log(const File& file, const format::FileHeader& header, const LogFacts& facts,
                RecordVisitor visit, RecordPreview preview) {
    // What a live writer adds beyond this size is left for the next reader.
    const std::uint64_t size = std::min(file.size(), facts.is_sealed ? facts.synced_length : ~0UL);
    FrameReader frames(file, header.salt, size);
    LogEnd end = {.length = format::kFileHeaderSize,
                  .last_seq = header.base_seq,
                  .synced_length = facts.synced_length};
    for (;;) {
        end.torn_bytes = end.torn_records = 0;
        read_valid_records(frames, visit, preview, end);
        if (end.was_stopped) return end;
        const bool was_synced = end.synced_length > end.length || tail_was_synced(frames, end);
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
