#include "persistence/log/log_writer.h"

#include <algorithm>
#include <array>
#include <utility>

#include "format/base/scratch.h"
#include "format/files/log_record.h"

namespace larder::persistence {
namespace {

constexpr std::uint64_t kRoomForMark = 64;

}  // namespace

void LogWriter::add(std::int64_t time_ms, DbIndex db, Bytes commands, Reserve::Share share) {
    held_share_ = std::min(held_share_, share);
    format::append_record(held_, {next_seq(), time_ms, group_commit_.synced_length(), db, commands},
                          {log_.header.salt, log_.length + held_.size()});
    ++held_count_;
}

void LogWriter::drop_held() {
    clear_scratch(held_);
    held_count_ = 0;
    held_share_ = Reserve::Share::all;
}

void LogWriter::flush() {
    if (held_.empty()) return;
    try {
        if (const Error* error = failure()) throw Error(*error);
        reserve_.spend(held_share_, [&] {
            if (log_.length + held_.size() + kRoomForMark > allocated_)
                make_room(held_.size() + kRoomForMark, held_share_);
            write_held(zeros_due());
        });
    } catch (const std::exception&) {
        drop_held();
        throw;
    }
}

// A sync into space that is already allocated is quicker, and a full disk shows up here, before
// any part of a record is written.
void LogWriter::make_room(std::uint64_t size, Reserve::Share share) {
    constexpr std::uint64_t kLeastAhead = 64 << 10;
    constexpr std::uint64_t kMostAhead = 16 << 20;
    reserve_.fit(log_.length);
    const bool is_in_use = reserve_.is_in_use();
    if (is_in_use && share == Reserve::Share::none) {
        throw Error(ErrorCode::disk_full,
                    "the disk is full, and the store is being compacted to make room");
    }
    std::uint64_t ahead = is_in_use ? 0 : std::clamp(log_.length, kLeastAhead, kMostAhead);
    try {
        log_.file->allocate(log_.length, size + ahead);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full || std::exchange(ahead, 0) == 0) throw;
        log_.file->allocate(log_.length, size);
    }
    allocated_ = log_.length + size + ahead;
    if (std::exchange(is_trimmed_, false)) group_commit_.sync_now();
    reserve_.fit(log_.length + size);
}

// The first sync of an allocated block must also record that it is in use. While syncs are small
// and frequent, writing zeros ahead settles that for many blocks at once.
std::size_t LogWriter::zeros_due() const {
    constexpr std::uint64_t kMostZeros = 64 << 10;
    const std::uint64_t end = log_.length + held_.size();
    if (end <= filled_ || end - group_commit_.synced_length() > kMostZeros / 4) return 0;
    return std::min({kMostZeros, bytes_written(), allocated_ - end});
}

void LogWriter::write_held(std::size_t zeros_after) {
    const std::size_t size = held_.size();
    held_.append(zeros_after, '\0');
    try {
        log_.file->write(log_.length, held_);
    } catch (const std::exception&) {
        held_.resize(size);
        take_back_failed_write();
        throw;
    }
    filled_ = std::max(filled_, log_.length + held_.size());
    last_write_at_.store(log_.length, std::memory_order_release);
    log_.length += size;
    group_commit_.note_written(written_seq() + held_count_, log_.length);
    bytes_written_.store(bytes_written_ + size, std::memory_order_relaxed);
    drop_held();
}

// Whole records may have got through before the failure, and must not come back after a crash.
void LogWriter::take_back_failed_write() {
    try {
        log_.file->truncate(log_.length);
    } catch (const std::exception& error) {
        fail(error);
        group_commit_.throw_outcome_unknown();
    }
    allocated_ = filled_ = log_.length;
    try {
        log_.file->truncate(log_.length + 1);
    } catch (const std::exception&) {
        is_trimmed_ = true;
    }
    group_commit_.sync_now();
}

// Returns false if there is no room for it.
bool LogWriter::write_closing_mark() {
    try {
        format::append_record(
            held_, {.seq = written_seq(), .synced_length = group_commit_.synced_length()},
            {log_.header.salt, log_.length});
        write_held(0);
        return true;
    } catch (const std::bad_alloc&) {
        drop_held();
        throw;
    } catch (const Error& error) {
        drop_held();
        if (error.code() != ErrorCode::disk_full) throw;
        return false;
    }
}

void LogWriter::seal() {
    if (const Error* error = failure()) throw Error(*error);
    sync_through(written_seq());
    if (is_trimmed_ || !write_closing_mark()) return;
    log_.file->truncate(log_.length);
    allocated_ = filled_ = log_.length;
    is_trimmed_ = true;
    group_commit_.sync_now();
}

bool LogWriter::is_intact() {
    const auto has_record_at = [this](std::uint64_t offset) {
        std::array<char, format::kFrameHeadSize> head{};
        return offset == 0 || format::frame_size({head.data(), log_.file->read(offset, head)},
                                                 {log_.header.salt, offset});
    };
    // Writes that have gone on since would hide the gap, but the earlier place shows it.
    if (!has_record_at(checked_write_at_)) return false;
    checked_write_at_ = last_write_at_;
    const std::uint64_t length = written_length();
    return has_record_at(checked_write_at_) && log_.file->size() >= length &&
           log_.file->read_start(format::kFileHeaderSize) == format::encode_header(log_.header);
}

void LogWriter::switch_to(OpenLog log) {
    group_commit_.switch_to(log.file.get(), log.length);
    log_ = std::move(log);
    last_write_at_ = checked_write_at_ = 0;
    allocated_ = filled_ = log_.length;
    is_trimmed_ = true;
}

}  // namespace larder::persistence
