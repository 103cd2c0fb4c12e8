#include "persistence/directory/reserve.h"

#include <algorithm>

#include "format/base/random.h"
#include "persistence/directory/file_names.h"

namespace larder::persistence {
namespace {

constexpr std::uint64_t kSmallest = 256 << 10;
constexpr std::uint64_t kLargest = 64 << 20;
constexpr std::uint64_t kStep = 64 << 10;
constexpr std::uint64_t kBlockSize = 4096;

// Zeros would take no space on a file system that compresses.
void write_noise(File& file, std::uint64_t from, std::uint64_t to) {
    Random random(from);
    for (std::string noise; from < to; from += noise.size()) {
        noise.clear();
        while (noise.size() < std::min(kStep, to - from)) format::append(noise, random());
        file.write(from, noise);
    }
}

}  // namespace

Reserve::Use::Use(Reserve& reserve) : reserve_(reserve) {
    const MutexLock lock(reserve_.mutex_);
    if (reserve_.claim_ != nullptr && !reserve_.has_users()) reserve_.claim_->take();
    ++reserve_.user_count_;
}

Reserve::Use::~Use() {
    const MutexLock lock(reserve_.mutex_);
    if (--reserve_.user_count_ == 0 && reserve_.claim_ != nullptr) reserve_.claim_->release();
    reserve_.fill();
}

bool Reserve::Use::release(Share share, std::uint64_t bytes) {
    const MutexLock lock(reserve_.mutex_);
    const std::uint64_t half = std::max(reserve_.fullest_ / 2, kStep);
    const std::uint64_t floor = share == Share::all ? 0 : share == Share::half ? half : half / 2;
    std::uint64_t& size = reserve_.size_;
    if (reserve_.claim_ != nullptr) size = reserve_.directory_.status_of(kReserveName).size;
    if (size <= floor) return false;
    const std::unique_ptr<File> file = reserve_.directory_.open(kReserveName, OpenMode::reuse);
    size = std::min(size - std::min(bytes, size - floor), file->size());
    file->truncate(size);
    return true;
}

void Reserve::retry(Share share, FunctionRef<void()> work, const Error& refusal) {
    Use use(*this);
    for (std::uint64_t bytes = 4 * kBlockSize; use.release(share, bytes); bytes *= 2) {
        try {
            return work();
        } catch (const Error& error) {
            if (error.code() != ErrorCode::disk_full) throw;
        }
    }
    throw Error(ErrorCode::disk_full,
                std::string(refusal.what()) +
                    ", and the space held back for deleting does not cover it; run COMPACT, or "
                    "make room on the disk");
}

bool Reserve::is_in_use() const {
    const MutexLock lock(mutex_);
    return has_users();
}

bool Reserve::has_users() const {
    return user_count_ > 0 || (claim_ != nullptr && claim_->is_held_by_another());
}

void Reserve::fit(std::uint64_t log_bytes) noexcept {
    const MutexLock lock(mutex_);
    log_bytes_ = log_bytes;
    fill();
}

void Reserve::note_other_files(std::uint64_t bytes) noexcept {
    const MutexLock lock(mutex_);
    other_bytes_ = bytes;
}

std::uint64_t Reserve::target() const {
    return std::min(kSmallest + (log_bytes_ + other_bytes_) / 8 / kStep * kStep, kLargest);
}

void Reserve::fill() noexcept {
    if (has_users()) return;
    try {
        // Someone may have deleted it.
        if (size_ == target() && directory_.status_of(kReserveName).size == size_) return;
        const std::unique_ptr<File> file = directory_.open(kReserveName, OpenMode::reuse);
        size_ = std::min(file->size(), target());
        if (file->size() > size_) file->truncate(size_);
        try {
            // In a copy of the store, it may be one hole.
            if (!std::exchange(is_checked_, true) && size_ > 0) file->allocate(0, size_);
        } catch (const Error&) {
            file->truncate(size_ = 0);
        }
        // On a disk that is nearly full, it takes what there is.
        for (std::uint64_t bytes = target() - size_; bytes >= kBlockSize && size_ < target();
             bytes /= 2) {
            grow(*file, std::min(bytes, target() - size_));
        }
    } catch (const std::exception&) {
        // It is tried again when the log next grows.
    }
    fullest_ = std::min(std::max(fullest_, size_), target());
}

// Does nothing if there is no room for that much.
void Reserve::grow(File& file, std::uint64_t bytes) {
    bytes -= bytes % kBlockSize;
    try {
        if (bytes > 0 && !file.allocate(size_, bytes)) write_noise(file, size_, size_ + bytes);
        size_ += bytes;
    } catch (const Error& error) {
        file.truncate(size_);
        if (error.code() != ErrorCode::disk_full) throw;
    }
}

}  // namespace larder::persistence
