#include "persistence/log/log_writer.h"

#include <algorithm>
#include <array>
#include <utility>

#include "format/base/scratch.h"

namespace larder::persistence {
namespace {

constexpr std::uint64_t kRoomForMark = 64;

}  // namespace

void LogWriter::add(format::LogRecord record, Reserve::Share share) {
    held_share_ = std::min(held_share_, share);
    record.seq = next_seq();
    record.synced_length = synced_length();
    format::append_record(held_, record, {header_.salt, length() + held_.size()});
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
            if (length() + held_.size() + kRoomForMark > state_.allocated)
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
    reserve_.fit(length());
    const bool is_in_use = reserve_.is_in_use();
    if (is_in_use && share == Reserve::Share::none) {
        throw Error(ErrorCode::disk_full,
                    "the disk is full, and the store is being compacted to make room");
    }
    std::uint64_t ahead = is_in_use ? 0 : std::clamp(length(), kLeastAhead, kMostAhead);
    try {
        file_->allocate(length(), size + ahead);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full || std::exchange(ahead, 0) == 0) throw;
        file_->allocate(length(), size);
    }
    if (state_.is_trimmed) group_commit_.sync_now();
    state_.is_trimmed = false;
    state_.allocated = length() + size + ahead;
    reserve_.fit(length() + size);
}

// The first sync of an allocated block must also record that it is in use. While syncs are small
// and frequent, writing zeros ahead settles that for many blocks at once.
std::size_t LogWriter::zeros_due() const {
    constexpr std::uint64_t kMostZeros = 64 << 10;
    const std::uint64_t end = length() + held_.size();
    if (end <= state_.filled || end - synced_length() > kMostZeros / 4) return 0;
    return std::min({kMostZeros, bytes_written(), state_.allocated - end});
}

void LogWriter::write_held(std::size_t zeros_after) {
    const std::size_t size = held_.size();
    held_.append(zeros_after, '\0');
    try {
        file_->write(length(), held_);
    } catch (const std::exception&) {
        held_.resize(size);
        take_back_failed_write();
        throw;
    }
    const std::uint64_t start = length();
    const std::uint64_t seq = written_seq() + held_count_;
    state_.filled = std::max(state_.filled, start + held_.size());
    last_write_at_.store(start, std::memory_order_release);
    // No thread here may read the commits before those of other processes can.
    state_.length.set(header_.number, start + size);
    state_.last_seq.store(seq, std::memory_order_release);
    group_commit_.note_written(seq, start + size);
    bytes_written_.store(bytes_written_ + size, std::memory_order_relaxed);
    drop_held();
}

void LogWriter::trim() {
    state_.is_trimmed = true;
    state_.allocated = state_.filled = length();
    file_->truncate(length());
}

// Whole records may have got through before the failure, and must not come back after a crash.
void LogWriter::take_back_failed_write() {
    try {
        trim();
    } catch (const std::exception& error) {
        fail(error);
        group_commit_.throw_outcome_unknown();
    }
    bool is_trimmed = false;
    try {
        file_->truncate(length() + 1);
    } catch (const std::exception&) {
        is_trimmed = true;
    }
    group_commit_.sync_now();
    state_.is_trimmed = is_trimmed;
}

// Returns false if there is no room for it.
bool LogWriter::write_mark() {
    try {
        format::append_record(held_, {.seq = written_seq(), .synced_length = synced_length()},
                              {header_.salt, length()});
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

void LogWriter::mark() {
    if (!has_log() || failure() != nullptr) return;
    state_.marked_seq = written_seq();
    if (!state_.is_trimmed && !state_.is_abandoned) write_mark();
}

void LogWriter::seal() {
    if (const Error* error = failure()) throw Error(*error);
    // Another process may have left a mark that it did not live to sync.
    if (synced_length() < length()) group_commit_.sync_now();
    if (state_.is_trimmed || !write_mark()) return;
    trim();
    group_commit_.sync_now();
}

bool LogWriter::is_intact() {
    const auto has_record_at = [this](std::uint64_t offset) {
        std::array<char, format::kFrameHeadSize> head{};
        return offset == 0 ||
               format::frame_size({head.data(), file_->read(offset, head)}, {header_.salt, offset});
    };
    // Writes that have gone on since would hide the gap, but the earlier place shows it.
    if (!has_record_at(checked_write_at_)) return false;
    checked_write_at_ = last_write_at_;
    const std::uint64_t written_length = group_commit_.written_length();
    return has_record_at(checked_write_at_) && file_->size() >= written_length &&
           file_->read_start(format::kFileHeaderSize) == format::encode_header(header_);
}

void LogWriter::take_up(OpenLog log) {
    group_commit_.switch_to(log.file.get(), log.header.number, log.length);
    file_ = std::move(log.file);
    header_ = log.header;
    last_write_at_ = checked_write_at_ = 0;
}

void LogWriter::switch_to(OpenLog log) {
    const std::uint64_t length = log.length;
    take_up(std::move(log));
    state_.begin_log(header_.number, length);
}

}  // namespace larder::persistence
