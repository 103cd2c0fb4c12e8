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
    tail_.append(element.member).append(element.value);
    if (tail_.size() < kMostInMemory) return;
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

// No element lies partly in the file and partly in the tail.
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

format::Element Spill::read(std::uint64_t& offset, std::string& buffer) {
    std::array<char, sizeof(Head)> bytes{};
    copy(offset, bytes);
    const auto head = std::bit_cast<Head>(bytes);
    buffer.resize(std::size_t{head.member_size} + head.value_size);
    copy(offset + sizeof head, buffer);
    offset += sizeof head + buffer.size();
    return {Bytes(buffer).substr(0, head.member_size), Bytes(buffer).substr(head.member_size),
            head.score, head.expires_at_ms};
}

}  // namespace larder::tools
