#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "persistence/system/env.h"

namespace larder::persistence {

// Finds the frames in a log, or in any damaged file, through a window that slides over the file. A
// log is read, not mapped: its writer may trim it at any time, and that would kill a reader of a
// mapping.
class FrameReader {
public:
    static constexpr std::size_t kUsualWindow = 512 << 10;

    // Bytes from `limit` on count as absent.
    FrameReader(const File& file, std::uint64_t salt, std::uint64_t limit)
        : file_(file), salt_(salt), limit_(limit) {}

    // One for the same bytes, with a window of its own.
    FrameReader another() const { return {file_, salt_, limit_}; }

    // The size that a valid head at `offset` gives its frame.
    std::optional<std::size_t> size_at(std::uint64_t offset);

    // The whole frame at `offset`, if it is sound. Valid until the next call.
    std::optional<Bytes> frame_at(std::uint64_t offset);

    // The same, but only if it has been read in already. Earlier frames stay valid.
    std::optional<Bytes> frame_in_hand_at(std::uint64_t offset) const;

    // The offset of the first sound frame from `offset` on, if there is one. It takes linear time.
    std::optional<std::uint64_t> find_frame(std::uint64_t offset);

    // The first byte from `offset` on that is not zero, or else the end of the file.
    std::uint64_t skip_zeros(std::uint64_t offset);

    // Just past the last byte from `offset` on that is not zero, or else `offset`.
    std::uint64_t end_of_data(std::uint64_t offset);

    // Fewer than `size` bytes only at the end of the file, and often more.
    Bytes bytes_at(std::uint64_t offset, std::size_t size);

    // Makes the next call read the file again.
    void forget() { filled_ = 0; }

private:
    const File& file_;
    std::uint64_t salt_;
    std::uint64_t limit_;
    std::string window_;
    std::uint64_t window_offset_ = 0;
    std::size_t filled_ = 0;
};

}  // namespace larder::persistence
