// After its header, every file is a run of frames:
//
//   0 u32 head check | 4 u32 body size | 8 u64 body checksum | 16 body
//
// The body checksum is the XXH3 of the body, and the head check is the low half of the XXH3 of
// bytes 4 to 15. Both are seeded with the file's salt plus the frame's offset, so a frame is valid
// only where it was written: neither stale bytes nor a value that holds a copy of a file can pass
// for one. The head check lets a reader trust a size, and search damaged bytes in linear time.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::format {

inline constexpr std::size_t kFrameHeadSize = 16;

struct FramePlace {
    std::uint64_t salt;
    std::uint64_t offset;
};

// Leaves room in `out` for a head. Append the body, which must not be empty, then seal_frame().
inline void open_frame(std::string& out) { out.append(kFrameHeadSize, '\0'); }

void seal_frame(std::span<char> frame, FramePlace place);

// The same in two steps, for a run of frames that starts at `place`. A size includes the head.
void set_frame_size(char* head, std::size_t size);
void seal_frames(std::span<char> frames, FramePlace place);

// A sealed frame around `body`.
std::string make_frame(Bytes body, FramePlace place);

// The size of the whole frame that `bytes` start with, if they start with a valid head.
std::optional<std::size_t> frame_size(Bytes bytes, FramePlace place);

// Whether the body matches its checksum. `frame` is a whole frame with a valid head.
bool frame_body_is_sound(Bytes frame, FramePlace place);
// The same for a body that comes in slices, of which an empty one is the last.
bool frame_body_is_sound(Bytes head, FunctionRef<Bytes()> next_slice, FramePlace place);

// The body of the frame that `bytes` start with. Throws Malformed, calling the frame `what`.
Bytes read_frame(Bytes bytes, FramePlace place, Bytes what);

}  // namespace larder::format
