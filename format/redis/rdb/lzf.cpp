// LZF is a run of items. Each is 1 to 32 literal bytes, or a copy of 3 to 264 earlier bytes:
//
//   000LLLLL, then L + 1 bytes | LLLDDDDD DDDDDDDD | 111DDDDD LLLLLLLL DDDDDDDD
//
// A copy starts D + 1 bytes back, and has L + 2 bytes in the short form and L + 9 in the long.
#include "format/redis/rdb/lzf.h"

#include <algorithm>
#include <array>
#include <bit>

namespace larder::format {
namespace {

constexpr std::size_t kLongestRun = 32;
constexpr std::size_t kShortestCopy = 3;
constexpr std::size_t kLongestShortCopy = 8;
constexpr std::size_t kLongestCopy = 264;
constexpr std::size_t kFarthestCopy = 8192;
constexpr int kMostHashBits = 12;

// Each method returns false if there is no room.
class LzfOutput {
public:
    explicit LzfOutput(std::span<char> into) : into_(into) {}

    std::size_t size() const { return size_; }

    bool add_literals(Bytes bytes) {
        for (; !bytes.empty(); bytes.remove_prefix(std::min(bytes.size(), kLongestRun))) {
            const Bytes run = bytes.substr(0, kLongestRun);
            if (into_.size() - size_ <= run.size()) return false;
            add(run.size() - 1);
            size_ += run.copy(&into_[size_], run.size());
        }
        return true;
    }

    bool add_copy(std::size_t distance, std::size_t length) {
        const bool is_long = length > kLongestShortCopy;
        if (into_.size() - size_ < (is_long ? 3U : 2U)) return false;
        add((is_long ? 7 : length - 2) << 5 | (distance - 1) >> 8);
        if (is_long) add(length - 9);
        add(distance - 1);
        return true;
    }

private:
    void add(std::size_t byte) { into_[size_++] = static_cast<char>(byte); }

    std::span<char> into_;
    std::size_t size_ = 0;
};

}  // namespace

std::size_t compress_lzf(Bytes input, std::span<char> into) {
    // Where three bytes were last seen, by their hash. The low 16 bits of an offset are enough,
    // since each guess is checked. A short input clears and uses only a part of the table.
    std::array<std::uint16_t, 1 << kMostHashBits> last_seen;
    const int hash_bits =
        std::min(static_cast<int>(std::bit_width(input.size())) + 1, kMostHashBits);
    std::fill_n(last_seen.begin(), 1 << hash_bits, 0);
    const auto three_at = [&](std::size_t at) { return load<std::uint32_t>(&input[at]) << 8; };

    LzfOutput output(into);
    std::size_t unwritten = 0;
    for (std::size_t at = 0; at + sizeof(std::uint32_t) <= input.size();) {
        std::uint16_t& seen = last_seen[three_at(at) * 0x9E3779B1U >> (32 - hash_bits)];
        const std::size_t distance = static_cast<std::uint16_t>(at - seen);
        seen = static_cast<std::uint16_t>(at);
        if (distance == 0 || distance > kFarthestCopy || three_at(at - distance) != three_at(at)) {
            ++at;
            continue;
        }
        const std::size_t longest = std::min(kLongestCopy, input.size() - at);
        std::size_t length = kShortestCopy;
        while (length < longest && input[at + length] == input[at + length - distance]) ++length;
        if (!output.add_literals(input.substr(unwritten, at - unwritten)) ||
            !output.add_copy(distance, length)) {
            return 0;
        }
        unwritten = at += length;
    }
    return output.add_literals(input.substr(unwritten)) ? output.size() : 0;
}

void LzfExpander::add(Bytes packed) {
    constexpr std::size_t kLargestWindow = 256 << 10;
    if (!is_sound_) return;
    Bytes rest = unread_.append(packed);
    while (const std::size_t size = rest.empty() ? 0 : expand_item(rest)) {
        rest.remove_prefix(size);
        if (window_.size() < kLargestWindow) continue;
        output_(Bytes(window_).substr(0, window_.size() - kFarthestCopy));
        window_.erase(0, window_.size() - kFarthestCopy);
    }
    unread_.erase(0, unread_.size() - rest.size());
}

// Returns the item's size, or 0 if it is not all there, or is unsound.
std::size_t LzfExpander::expand_item(Bytes packed) {
    const auto byte = [&](std::size_t at) -> std::size_t {
        return static_cast<std::uint8_t>(packed[at]);
    };
    const std::size_t form = byte(0) >> 5;
    const std::size_t size = form == 0 ? byte(0) + 2 : form == 7 ? 3 : 2;
    if (packed.size() < size) return 0;
    const std::size_t length = form == 0 ? size - 1 : form == 7 ? byte(1) + 9 : form + 2;
    const std::size_t distance = form == 0 ? 0 : ((byte(0) & 31) << 8 | byte(size - 1)) + 1;
    is_sound_ = length <= size_left_ && distance <= window_.size();
    if (!is_sound_) return 0;
    size_left_ -= length;
    if (form == 0) {
        window_ += packed.substr(1, length);
        return size;
    }
    // A copy may overlap its own output, and so repeat it.
    const std::size_t from = window_.size() - distance;
    for (const std::size_t end = window_.size() + length; window_.size() < end;)
        window_.append(window_, from, std::min(end - window_.size(), window_.size() - from));
    return size;
}

bool LzfExpander::finish() {
    output_(window_);
    return is_sound_ && unread_.empty() && size_left_ == 0;
}

}  // namespace larder::format
