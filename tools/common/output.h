#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "format/base/bytes.h"
#include "tools/common/program.h"

namespace larder::tools {

// Writes all of it to standard output. Throws Signalled if the reader has gone, and
// std::system_error for any other failure.
void print(Bytes bytes);

bool output_is_terminal();

// Output in large writes. Append to text(), and call flush() at the end.
class BufferedOutput {
public:
    explicit BufferedOutput(std::function<void(Bytes)> write = print) : write_(std::move(write)) {}

    std::string& text() { return text_; }

    void flush_if_large() {
        if (text_.size() >= 64 << 10) flush();
    }

    void flush() {
        // The write may block, and a signal that has come already would not end it.
        DeferredSignals::check();
        write_(text_);
        text_.clear();
    }

private:
    std::function<void(Bytes)> write_;
    std::string text_;
};

enum class Colour : char { red = '1', green = '2', yellow = '3', cyan = '6', plain = '9' };

// In bold and that colour, but only if standard output is a terminal and NO_COLOR is unset.
std::string coloured(Bytes text, Colour colour);

// "512 B", "1.5 KiB".
std::string human_size(std::uint64_t bytes);

// "1 key", "2 keys".
std::string counted(std::size_t count, Bytes noun);

}  // namespace larder::tools
