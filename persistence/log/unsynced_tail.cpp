#include "persistence/log/unsynced_tail.h"

#include <fmt/core.h>

#include "format/files/frame.h"

namespace larder::persistence {

using format::LogRecord;

UnsyncedTail::UnsyncedTail(File& log, const format::FileHeader& header, const LogEnd& end,
                           Path path)
    : log_(log),
      frames_(log, header.salt, end.length),
      end_(end),
      path_(std::move(path)),
      base_seq_(end.last_seq) {
    for_each_commit([this](const LogRecord& first) {
        base_seq_ = first.seq - 1;
        return false;
    });
}

// Stops early if `visit` returns false.
void UnsyncedTail::for_each_commit(FunctionRef<bool(const LogRecord&)> visit) {
    for (std::uint64_t offset = end_.synced_length; offset < end_.length;) {
        const std::optional<Bytes> frame = frames_.frame_at(offset);
        if (!frame) {
            throw Error(ErrorCode::io,
                        fmt::format("{} changed at offset {} during recovery; open the store again",
                                    path_.string(), offset));
        }
        const LogRecord record =
            format::decode_record(frame->substr(format::kFrameHeadSize), offset);
        if (!record.is_mark() && !visit(record)) return;
        offset += frame->size();
    }
}

std::uint64_t UnsyncedTail::copy_to(File& log, const format::FileHeader& header) {
    std::uint64_t length = format::kFileHeaderSize;
    std::string bytes;
    for_each_commit([&](LogRecord record) {
        // All of the new log will be on disk before anyone reads it.
        record.synced_length = length + bytes.size();
        format::append_record(bytes, record, {header.salt, record.synced_length});
        if (bytes.size() < 1 << 20 && record.seq < end_.last_seq) return true;
        log.write(length, bytes);
        length += bytes.size();
        bytes.clear();
        return true;
    });
    return length;
}

bool UnsyncedTail::proves_durable() {
    log_.sync();
    if (!log_.is_on_disk(end_.synced_length, end_.length - end_.synced_length)) return false;
    // The cache and the device also agree once the cache has dropped what the device never got.
    frames_.forget();
    for_each_commit([](const LogRecord& /*record*/) { return true; });
    return true;
}

}  // namespace larder::persistence
