#pragma once

#include <iconv.h>

#include <memory>
#include <string>

#include "format/base/bytes.h"

namespace larder::tools {

// Turns input that arrives bit by bit into UTF-8 if it is UTF-16 or UTF-32, with or without a
// byte-order mark. Any other input passes through unchanged.
class TextDecoder {
public:
    // Appends all that can be decoded so far. Returns false at bytes that are not in the encoding.
    bool decode(Bytes input, std::string& out);
    // The same at the end of the input, where half a character is an error.
    bool finish(std::string& out);

    const char* encoding() const { return encoding_; }

private:
    void detect_encoding();

    const char* encoding_ = nullptr;
    std::unique_ptr<void, int (*)(iconv_t)> converter_{nullptr, ::iconv_close};
    std::string pending_;
};

}  // namespace larder::tools
