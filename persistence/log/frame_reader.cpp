#include "persistence/log/frame_reader.h"

#include <algorithm>

#include "format/files/frame.h"

namespace larder::persistence {

Bytes FrameReader::bytes_at(std::uint64_t offset, std::size_t size) {
    if (offset >= limit_) return {};
    size = std::min(size, limit_ - offset);
    if (offset < window_offset_ || offset + size > window_offset_ + filled_) {
        const std::size_t wanted = std::min(std::max(size, kUsualWindow), limit_ - offset);
        window_.resize(std::max(window_.size(), wanted));
        window_offset_ = offset;
        filled_ = file_.read(offset, std::span(window_).first(wanted));
    }
    return Bytes(window_.data(), filled_).substr(offset - window_offset_);
}

std::optional<std::size_t> FrameReader::size_at(std::uint64_t offset) {
    return format::frame_size(bytes_at(offset, format::kFrameHeadSize), {salt_, offset});
}

std::optional<Bytes> FrameReader::frame_at(std::uint64_t offset) {
    const std::optional<std::size_t> size = size_at(offset);
    if (!size || *size > limit_ - offset) return std::nullopt;
    const Bytes frame = bytes_at(offset, *size).substr(0, *size);
    if (frame.size() < *size || !format::frame_body_is_sound(frame, {salt_, offset})) {
        return std::nullopt;
    }
    return frame;
}

std::optional<Bytes> FrameReader::frame_in_hand_at(std::uint64_t offset) const {
    if (offset - window_offset_ >= filled_) return std::nullopt;
    const Bytes rest = Bytes(window_.data(), filled_).substr(offset - window_offset_);
    const std::optional<std::size_t> size = format::frame_size(rest, {salt_, offset});
    if (!size || *size > rest.size() ||
        !format::frame_body_is_sound(rest.substr(0, *size), {salt_, offset}))
        return std::nullopt;
    return rest.substr(0, *size);
}

std::optional<std::uint64_t> FrameReader::find_frame(std::uint64_t offset) {
    for (;; offset += size_at(offset).value_or(1)) {
        const std::uint64_t nonzero = skip_zeros(offset);
        if (bytes_at(nonzero, 1).empty()) return std::nullopt;
        // A frame may start with zeros, but its size, in bytes 4 to 7, is never zero.
        offset = std::max(offset, nonzero - 7);
        if (frame_at(offset)) return offset;
    }
}

std::uint64_t FrameReader::end_of_data(std::uint64_t offset) {
    for (std::uint64_t end = offset;;) {
        const std::uint64_t nonzero = skip_zeros(end);
        const Bytes bytes = bytes_at(nonzero, 1);
        if (bytes.empty()) return end;
        end = nonzero + bytes.find_last_not_of('\0') + 1;
    }
}

std::uint64_t FrameReader::skip_zeros(std::uint64_t offset) {
    for (Bytes bytes = bytes_at(offset, 1); !bytes.empty(); bytes = bytes_at(offset, 1)) {
        std::size_t zeros = 0;
        while (bytes.size() - zeros >= 8 && format::load<std::uint64_t>(&bytes[zeros]) == 0)
            zeros += 8;
        zeros = bytes.find_first_not_of('\0', zeros);
        if (zeros != Bytes::npos) return offset + zeros;
        offset += bytes.size();
    }
    return offset;
}

}  // namespace larder::persistence
