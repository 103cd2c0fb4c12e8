#include "tools/files/spill.h"

#include <algorithm>

#include "format/base/scratch.h"

namespace larder::tools {
namespace {

constexpr std::size_t kMostInMemory = 2 << 20;
constexpr std::uint64_t kWindowSize = 4096;

struct Head {
    std::uint32_t member_size;
    std::uint32_t value_size;
    double score;
    std::int64_t expires_at_ms;
};

}  // namespace

void Spill::append(const format::Element& element) {
    format::append(tail_, Head{static_cast<std::uint32_t>(element.member.size()),
                               static_cast<std::uint32_t>(element.value.size()), element.score,
                               element.expires_at_ms});
    // No element may lie partly in the file and partly in the tail.
    const std::uint64_t old_file_size = file_size_;
    for (const Bytes string : {element.member, element.value}) {
        for_each_slice(string, [this](Bytes slice) {
            if (tail_.append(slice).size() >= kMostInMemory) write_tail();
        });
    }
    if (file_size_ != old_file_size) write_tail();
}

void Spill::write_tail() {
    if (!file_) file_.emplace();
    file_->write(file_size_, tail_);
    file_size_ += tail_.size();
    clear_scratch(tail_);
}

void Spill::truncate(std::uint64_t size) {
    if (size < file_size_) window_.clear();
    file_size_ = std::min(file_size_, size);
    tail_.resize(size - file_size_);
}

void Spill::copy(std::uint64_t offset, std::span<char> into) {
    if (offset >= file_size_) {
        tail_.copy(into.data(), into.size(), offset - file_size_);
    } else if (into.size() > kWindowSize) {
        file_.value().read(offset, into);
    } else {
        if (offset < window_offset_ || offset + into.size() > window_offset_ + window_.size()) {
            window_.resize(std::min(kWindowSize, file_size_ - offset));
            file_.value().read(window_offset_ = offset, window_);
        }
        window_.copy(into.data(), into.size(), offset - window_offset_);
    }
}

format::Element Spill::read(std::uint64_t& offset, Buffer& buffer) {
    std::array<char, sizeof(Head)> bytes{};
    copy(offset, bytes);
    const auto head = std::bit_cast<Head>(bytes);
    const std::size_t size = std::size_t{head.member_size} + head.value_size;
    offset += sizeof head;
    Bytes both;
    if (size >= format::kLargeStringSize) {
        both = buffer.view.emplace(file_.value(), offset, size).bytes();
    } else {
        buffer.bytes.resize(size);
        copy(offset, buffer.bytes);
        both = buffer.bytes;
    }
    offset += size;
    return {both.substr(0, head.member_size), both.substr(head.member_size), head.score,
            head.expires_at_ms};
}

}  // namespace larder::tools
