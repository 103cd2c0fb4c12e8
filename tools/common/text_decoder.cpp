#include "tools/common/text_decoder.h"

#include <cerrno>
#include <cstdint>
#include <system_error>
#include <utility>

namespace larder::tools {
namespace {

constexpr std::size_t kBytesToDetect = 4;

// A command starts with an ASCII character, so even without a mark the zeros tell.
const char* wide_encoding_of(Bytes start) {
    if (start.size() < 2) return nullptr;
    const auto zeros_at = [&](std::size_t at) {
        return start.size() >= at + 2 && start[at] == '\0' && start[at + 1] == '\0';
    };
    if (zeros_at(0)) return "UTF-32BE";
    if (start[0] == '\0' || start.starts_with("\xFE\xFF")) return "UTF-16BE";
    if (start[1] != '\0' && !start.starts_with("\xFF\xFE")) return nullptr;
    return zeros_at(2) ? "UTF-32LE" : "UTF-16LE";
}

}  // namespace

void TextDecoder::detect_encoding() {
    encoding_ = wide_encoding_of(pending_);
    if (encoding_ == nullptr) {
        encoding_ = "UTF-8";
        return;
    }
    iconv_t converter = ::iconv_open("UTF-8", encoding_);
    if (reinterpret_cast<std::intptr_t>(converter) == -1) {
        throw std::system_error(errno, std::generic_category(),
                                std::string("cannot read ") + encoding_);
    }
    converter_.reset(converter);
}

bool TextDecoder::decode(Bytes input, std::string& out) {
    if (encoding_ != nullptr && !converter_) {
        out += input;
        return true;
    }
    pending_ += input;
    if (encoding_ == nullptr) {
        const bool is_plain = pending_.size() >= 2 && wide_encoding_of(pending_) == nullptr;
        if (!is_plain && pending_.size() < kBytesToDetect) return true;
        detect_encoding();
        return decode(std::exchange(pending_, {}), out);
    }
    char* from = pending_.data();
    std::size_t from_left = pending_.size();
    std::size_t room = 2 * pending_.size();
    out.resize(out.size() + room);
    char* to = out.data() + out.size() - room;
    errno = 0;
    ::iconv(converter_.get(), &from, &from_left, &to, &room);
    const bool is_valid = errno != EILSEQ;
    out.resize(out.size() - room);
    pending_.erase(0, pending_.size() - from_left);
    return is_valid;
}

bool TextDecoder::finish(std::string& out) {
    if (encoding_ == nullptr) detect_encoding();
    return decode(std::exchange(pending_, {}), out) && pending_.empty();
}

}  // namespace larder::tools
