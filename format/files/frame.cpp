#include "format/files/frame.h"

#include <fmt/core.h>

#include <utility>

#include "format/base/xxh3.h"

namespace larder::format {
namespace {

std::uint64_t seed_of(FramePlace place) { return place.salt + place.offset; }

std::uint32_t head_check(const char* head, FramePlace place) {
    return static_cast<std::uint32_t>(xxh3({head + 4, kFrameHeadSize - 4}, seed_of(place)));
}

}  // namespace

void seal_frame(std::span<char> frame, FramePlace place) {
    const Bytes body(frame.data() + kFrameHeadSize, frame.size() - kFrameHeadSize);
    set_frame_size(frame.data(), frame.size());
    store(&frame[8], xxh3(body, seed_of(place)));
    store(frame.data(), head_check(frame.data(), place));
}

void set_frame_size(char* head, std::size_t size) {
    const std::size_t body_size = size - kFrameHeadSize;
    if (!std::in_range<std::uint32_t>(body_size)) throw std::length_error("a frame is too large");
    store(head + 4, static_cast<std::uint32_t>(body_size));
}

void seal_frames(std::span<char> frames, FramePlace place) {
    while (!frames.empty()) {
        const std::size_t size = kFrameHeadSize + load<std::uint32_t>(&frames[4]);
        seal_frame(frames.first(size), place);
        frames = frames.subspan(size);
        place.offset += size;
    }
}

std::string make_frame(Bytes body, FramePlace place) {
    std::string frame;
    open_frame(frame);
    seal_frame(frame.append(body), place);
    return frame;
}

std::optional<std::size_t> frame_size(Bytes bytes, FramePlace place) {
    if (bytes.size() < kFrameHeadSize) return std::nullopt;
    const std::size_t body_size = load<std::uint32_t>(&bytes[4]);
    if (body_size == 0 || load<std::uint32_t>(bytes.data()) != head_check(bytes.data(), place)) {
        return std::nullopt;
    }
    return kFrameHeadSize + body_size;
}

bool frame_body_is_sound(Bytes frame, FramePlace place) {
    return load<std::uint64_t>(&frame[8]) == xxh3(frame.substr(kFrameHeadSize), seed_of(place));
}

bool frame_body_is_sound(Bytes head, FunctionRef<Bytes()> next_slice, FramePlace place) {
    return load<std::uint64_t>(&head[8]) == xxh3_of_slices(next_slice, seed_of(place));
}

Bytes read_frame(Bytes bytes, FramePlace place, Bytes what) {
    const std::optional<std::size_t> size = frame_size(bytes, place);
    if (bytes.size() < size.value_or(kFrameHeadSize)) {
        throw Malformed(fmt::format("{} is cut short", what));
    }
    if (!size || !frame_body_is_sound(bytes.substr(0, *size), place)) {
        throw Malformed(fmt::format("{} fails its checksum", what));
    }
    return bytes.substr(kFrameHeadSize, *size - kFrameHeadSize);
}

}  // namespace larder::format
