// Reads a file from front to back in chunks, so that it can be a pipe and need not fit in memory.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"
#include "format/base/large_string.h"

namespace larder::format {

class ByteSource {
public:
    virtual ~ByteSource() = default;

    // Returns 0 only at the end. Throws Malformed if its own packaging is broken.
    virtual std::size_t read(std::span<char> into) = 0;
    // Nothing for a pipe, or for compressed data.
    virtual std::optional<std::uint64_t> size() const { return std::nullopt; }
    // Where its readers are to put large strings.
    virtual MakeLargeString large_strings() const { return nullptr; }
};

// The input ends before something that it has begun.
class CutShort : public Malformed {
public:
    using Malformed::Malformed;
};

// What take() gives lasts until release(); what peek() gives, only until the next peek().
class Input {
public:
    class Recording;

    explicit Input(ByteSource& source) : source_(&source), size_(source.size()) {}
    // A file that is all in memory, from `offset` on.
    explicit Input(Bytes file, std::uint64_t offset = 0)
        : rest_(file.substr(offset)), end_offset_(file.size()), size_(file.size()) {}

    std::uint64_t offset() const { return end_offset_ - rest_.size(); }
    std::optional<std::uint64_t> size() const { return size_; }

    // What comes next: `size` bytes or more, unless the input ends first.
    Bytes peek(std::size_t size) {
        if (rest_.size() < size) fill(size);
        return rest_;
    }

    Bytes take(std::uint64_t size) {
        if (rest_.size() < size) require(size);
        const Bytes taken(rest_.data(), size);
        rest_.remove_prefix(size);
        return taken;
    }

    // Null if they cannot be taken in slices.
    MakeLargeString large_strings() const {
        return source_ == nullptr || recording_ != nullptr ? nullptr : source_->large_strings();
    }
    // As take(), but it holds on to none of the bytes. Each slice lasts until `visit` returns.
    void take_in_slices(std::uint64_t size, FunctionRef<void(Bytes)> visit);

    template <typename T>
    T fixed() {
        return load<T>(take(sizeof(T)).data());
    }

    void release() {
        if (!retired_.empty()) recycle();
    }

    // Reads to the end, releasing as it goes. Returns whether all of that was zeros.
    bool drain();

    // The CRC-64 of all that is taken from begin_checksum() to end_checksum().
    void begin_checksum() {
        unsummed_ = rest_.data();
        is_summing_ = true;
    }
    std::uint64_t end_checksum();

private:
    struct Chunk {
        std::unique_ptr<char[]> bytes;
        std::size_t capacity = 0;
    };

    bool may_have(std::uint64_t size) const {
        return !size_ || size <= *size_ - std::min(*size_, offset());
    }
    void require(std::uint64_t size);
    void fill(std::size_t size);
    void move_to_new_chunk(std::size_t size);
    void recycle();
    void update_checksum();

    ByteSource* source_ = nullptr;  // Null once there is no more to read.
    Bytes rest_;
    std::uint64_t end_offset_ = 0;
    std::optional<std::uint64_t> size_;
    Chunk current_;
    std::vector<Chunk> retired_;
    std::vector<Chunk> spare_;
    bool is_summing_ = false;
    const char* unsummed_ = nullptr;
    std::uint64_t checksum_ = 0;
    Recording* recording_ = nullptr;
};

// A copy of all that is taken from an input while this lives.
class Input::Recording {
public:
    explicit Recording(Input& input) : input_(input) {
        input_.recording_ = this;
        restart();
    }
    ~Recording() { input_.recording_ = nullptr; }
    Recording(const Recording&) = delete;
    Recording& operator=(const Recording&) = delete;

    Bytes bytes() {
        bytes_.append(uncopied_, input_.rest_.data());
        uncopied_ = input_.rest_.data();
        return bytes_;
    }
    void restart() {
        bytes_.clear();
        uncopied_ = input_.rest_.data();
    }

private:
    friend class Input;

    Input& input_;
    std::string bytes_;
    const char* uncopied_ = nullptr;
};

// Redis's CRC-64: the Jones polynomial, reflected. `crc` is that of the bytes before.
std::uint64_t crc64(Bytes bytes, std::uint64_t crc = 0);

}  // namespace larder::format
