#include "format/redis/input.h"

#include <fmt/core.h>
#include <isa-l/crc64.h>

#include <algorithm>
#include <utility>

namespace larder::format {
namespace {

// Small enough to stay in the cache from the read to the parse.
constexpr std::size_t kChunkSize = 256 << 10;

CutShort cut_short(std::uint64_t size, std::uint64_t offset, std::uint64_t end) {
    return CutShort(fmt::format("expected {} more {}, but the data ends at offset {}", size,
                                size == 1 ? "byte" : "bytes", end),
                    offset);
}

}  // namespace

void Input::require(std::uint64_t size) {
    if (!may_have(size)) throw cut_short(size, offset(), size_.value());
    if (peek(size).size() < size) throw cut_short(size, offset(), end_offset_);
}

void Input::take_in_slices(std::uint64_t size, FunctionRef<void(Bytes)> visit) {
    const std::uint64_t start = offset();
    if (!may_have(size)) throw cut_short(size, start, size_.value());
    visit(take(std::min(size, rest_.size())));
    // The rest goes past the chunks, since earlier views keep those from being used again.
    update_checksum();
    unsummed_ = rest_.data();
    std::string buffer(kChunkSize, '\0');
    while (const std::uint64_t left = size - (offset() - start)) {
        const std::span room(buffer.data(), std::min(left, buffer.size()));
        const Bytes slice(room.data(), source_ == nullptr ? 0 : source_->read(room));
        if (slice.empty()) throw cut_short(size, start, end_offset_);
        end_offset_ += slice.size();
        if (is_summing_) checksum_ = crc64(slice, checksum_);
        visit(slice);
    }
}

void Input::fill(std::size_t size) {
    while (source_ != nullptr && rest_.size() < size) {
        const auto filled = [this] {
            return static_cast<std::size_t>(rest_.data() - current_.bytes.get()) + rest_.size();
        };
        if (filled() == current_.capacity) move_to_new_chunk(size);
        const std::size_t count =
            source_->read(std::span(current_.bytes.get(), current_.capacity).subspan(filled()));
        if (count == 0) source_ = nullptr;
        rest_ = {rest_.data(), rest_.size() + count};
        end_offset_ += count;
    }
}

void Input::move_to_new_chunk(std::size_t size) {
    // `size` is only a length field's word. Room is made for what is known to be there.
    const std::uint64_t known = size_ ? *size_ - std::min(*size_, offset()) : 0;
    const std::size_t capacity =
        std::max(kChunkSize, std::min(size, std::max(known, 2 * rest_.size())));
    Chunk chunk;
    if (capacity == kChunkSize && !spare_.empty()) {
        chunk = std::move(spare_.back());
        spare_.pop_back();
    } else {
        chunk = {std::make_unique_for_overwrite<char[]>(capacity), capacity};
    }
    update_checksum();
    if (recording_ != nullptr) recording_->bytes();
    copy_bytes(chunk.bytes.get(), rest_);
    if (rest_.data() != current_.bytes.get()) retired_.push_back(std::move(current_));
    current_ = std::move(chunk);
    rest_ = {current_.bytes.get(), rest_.size()};
    unsummed_ = rest_.data();
    if (recording_ != nullptr) recording_->uncopied_ = rest_.data();
}

void Input::recycle() {
    for (Chunk& chunk : retired_) {
        if (chunk.capacity == kChunkSize) spare_.push_back(std::move(chunk));
    }
    retired_.clear();
}

bool Input::drain() {
    bool is_all_zeros = true;
    while (!peek(1).empty()) {
        const Bytes bytes = take(rest_.size());
        is_all_zeros = is_all_zeros && bytes.find_first_not_of('\0') == Bytes::npos;
        release();
    }
    return is_all_zeros;
}

void Input::update_checksum() {
    if (!is_summing_) return;
    checksum_ = crc64({unsummed_, static_cast<std::size_t>(rest_.data() - unsummed_)}, checksum_);
}

std::uint64_t Input::end_checksum() {
    update_checksum();
    is_summing_ = false;
    return std::exchange(checksum_, 0);
}

std::uint64_t crc64(Bytes bytes, std::uint64_t crc) {
    // ISA-L inverts the value on the way in and out, and Redis does not.
    return ~crc64_jones_refl(~crc, reinterpret_cast<const unsigned char*>(bytes.data()),
                             bytes.size());
}

}  // namespace larder::format
