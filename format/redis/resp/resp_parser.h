#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "format/base/bytes.h"
#include "format/base/limits.h"
#include "format/base/scratch.h"

namespace larder::format {

// Reads commands sent as RESP arrays of bulk strings, from input that arrives bit by bit.
class RespParser {
public:
    struct Limits {
        std::size_t words = kMaxRespWords;
        std::size_t word_size = kMaxValueSize;
    };

    void set_limits(Limits limits) { limits_ = limits; }

    // `input` starts at a command's '*'. Returns the command's size, or nothing if it is not all
    // there yet; then call again with the same start and more input, and no work is repeated.
    // Throws Malformed, after which there is no telling where the next command starts.
    std::optional<std::size_t> parse(Bytes input);

    // The command just parsed, pointing into its input. RESP allows it to be empty.
    Words words() const { return words_; }

    std::size_t bytes_held() const { return bytes_held_by(extents_) + bytes_held_by(words_); }
    // It invalidates the words.
    void trim() {
        if (!word_count_) extents_.clear();
        trim_scratch(extents_);
        words_ = std::vector<Bytes>();
    }

private:
    struct Extent {
        std::size_t offset;
        std::size_t size;
    };

    Limits limits_;
    std::optional<std::size_t> word_count_;
    std::size_t parsed_ = 0;
    std::vector<Extent> extents_;  // Not views, since the input may move between calls.
    std::vector<Bytes> words_;
};

}  // namespace larder::format
