#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "format/redis/resp/resp_parser.h"
#include "tools/common/text_decoder.h"

namespace larder::tools {

// The words of a typed line; none for a blank line or a comment. Throws Malformed.
std::vector<std::string> words_of_line(Bytes line);

// Reads commands from a pipe or a file: text lines, RESP, or a mix.
class CommandReader {
public:
    enum class Next : std::uint8_t {
        command,      // See words().
        bad_line,     // See problem(). The next line can still be read.
        bad_input,    // See problem(). Nothing after it can be trusted.
        needs_input,  // Call fill().
        end,
    };

    explicit CommandReader(int descriptor) : descriptor_(descriptor) {}

    Next next();

    bool has_input_waiting() const;
    // Waits for more input, but briefly, so that the caller can look for signals.
    void fill();

    // These last until the next call to next() or fill().
    Words words() const { return words_; }
    bool is_resp() const { return words_.data() != typed_views_.data(); }
    const std::string& problem() const { return problem_; }
    // Where the command starts.
    std::uint64_t line() const { return line_; }

private:
    Bytes unread() const { return Bytes(text_).substr(start_); }
    Next fail(Next kind, std::string problem);
    Next when_incomplete();
    Next next_from_resp();
    Next next_from_line();

    int descriptor_;
    TextDecoder decoder_;
    format::RespParser resp_;
    std::string raw_;
    std::string text_;
    std::size_t start_ = 0;
    std::size_t searched_ = 0;  // For the end of the line, from `start_`.
    bool follows_carriage_return_ = false;
    bool is_at_end_ = false;
    bool is_undecodable_ = false;

    std::uint64_t line_ = 1;
    std::uint64_t lines_read_ = 0;
    std::vector<std::string> typed_words_;
    std::vector<Bytes> typed_views_;
    Words words_;
    std::string problem_;
};

}  // namespace larder::tools
