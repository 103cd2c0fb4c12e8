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
    format::append_unsealed_record(held_, record, end() + held_.size());
    ++held_count_;
}

void LogWriter::drop_held() {
    clear_scratch(held_);
    held_count_ = 0;
    held_share_ = Reserve::Share::all;
}

void LogWriter::flush() {
    if (held_.empty()) return;
    const MutexLock lock(write_mutex_);
    try {
        if (const Error* error = failure()) throw Error(*error);
        reserve_.spend(held_share_, [&] {
            write_mutex_.assume_held();
            if (buffered_end_ != 0) write_buffered();
            buffered_end_ = 0;
            make_room(held_.size(), held_share_);
            write_held(zeros_due());
        });
    } catch (const std::exception&) {
        drop_held();
        throw;
    }
}

bool LogWriter::buffer() {
    if (held_.empty()) return false;
    if (buffered_end_ == 0) buffer_.set_room_in_file(room());
    // Beforehand, since the records may be written as soon as they have been added.
    const std::uint64_t seq = last_seq() + held_count_;
    const std::uint64_t new_end = end() + held_.size();
    const LogBuffer::Outcome outcome = buffer_.add(held_, seq);
    if (outcome == LogBuffer::Outcome::refused) {
        flush();
        return false;
    }
    buffered_end_ = new_end;
    buffered_seq_.store(seq, std::memory_order_release);
    drop_held();
    return outcome == LogBuffer::Outcome::added_unattended;
}

// Returns whether there were any.
bool LogWriter::write_buffered() {
    const auto write_taken = [&] {
        write_mutex_.assume_held();
        if (taken_.bytes.empty()) return false;
        if (failure() != nullptr) group_commit_.throw_outcome_unknown();
        // They have been acknowledged, so they may have any space that the reserve has given up.
        make_room(taken_.bytes.size(), Reserve::Share::all);
        write(taken_.bytes, taken_.bytes.size(), taken_.last_seq);
        taken_.bytes.clear();
        return true;
    };
    const bool has_retried = write_taken();
    buffer_.take(taken_);
    return write_taken() || has_retried;
}

bool LogWriter::write_in_background() {
    const MutexLock lock(write_mutex_);
    try {
        if (write_buffered() || !buffer_.leave_if_empty()) return true;
    } catch (const std::exception&) {
        background_error_ = std::current_exception();
        has_background_error_ = true;
        buffer_.leave();  // The next attempt is a long way off.
        throw;
    }
    std::string().swap(taken_.bytes);
    return false;
}

void LogWriter::throw_background_error(Report report) {
    const MutexLock lock(write_mutex_);
    const std::exception_ptr error = background_error_;
    if (report == Report::once) background_error_ = nullptr;
    has_background_error_ = background_error_ != nullptr;
    if (error) std::rethrow_exception(error);
}

void LogWriter::sync_through(std::uint64_t seq, Reserve::Share share) {
    if (seq > group_commit_.written_seq()) {
        const MutexLock lock(write_mutex_);
        reserve_.spend(share, [&] {
            write_mutex_.assume_held();
            write_buffered();
        });
    }
    group_commit_.sync_through(seq);
}

std::uint64_t LogWriter::room() const {
    return state_.allocated - std::min(state_.allocated, length() + kRoomForMark);
}

// A sync into space that is already allocated is quicker, and a full disk shows up here, before
// any part of a record is written.
void LogWriter::make_room(std::uint64_t size, Reserve::Share share) {
    constexpr std::uint64_t kLeastAhead = 64 << 10;
    constexpr std::uint64_t kMostAhead = 16 << 20;
    if (size <= room()) return;
    size += kRoomForMark;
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
        write(held_, size, last_seq() + held_count_);
    } catch (const std::exception&) {
        held_.resize(size);
        throw;
    }
    drop_held();
}

// The first `size` bytes are records, of which the last has that `seq`. Checksums are left until
// now, when readers can go on, and for buffered records, writers too.
void LogWriter::write(std::string& bytes, std::size_t size, std::uint64_t seq) {
    const std::uint64_t start = length();
    format::seal_frames(std::span(bytes).first(size), {header_.salt, start});
    try {
        file_->write(start, bytes);
    } catch (const std::exception&) {
        take_back_failed_write();
        throw;
    }
    state_.filled = std::max(state_.filled, start + bytes.size());
    last_write_at_.store(start, std::memory_order_release);
    // No thread here may read the commits before those of other processes can.
    state_.length.set(header_.number, start + size);
    state_.last_seq.store(seq, std::memory_order_release);
    group_commit_.note_written(seq, start + size);
    bytes_written_.store(bytes_written_ + size, std::memory_order_relaxed);
}

void LogWriter::trim() {
    buffer_.set_room_in_file(0);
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
        format::append_unsealed_record(held_, {.seq = last_seq(), .synced_length = synced_length()},
                                       length());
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
    const MutexLock lock(write_mutex_);
    state_.marked_seq = last_seq();
    if (!state_.is_trimmed && !state_.is_abandoned) write_mark();
}

void LogWriter::seal() {
    if (const Error* error = failure()) throw Error(*error);
    const MutexLock lock(write_mutex_);
    write_buffered();
    buffered_end_ = 0;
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
    const MutexLock lock(write_mutex_);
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
