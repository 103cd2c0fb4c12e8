#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "engine/execution/reply_sink.h"

namespace larder::tools {

enum class ReplyStyle : std::uint8_t {
    decorated,  // As redis-cli prints on a terminal, with bytes escaped.
    bare,       // As redis-cli prints to a pipe: each value's own bytes, on a line.
    json,       // One value a reply.
    quiet,      // Errors only.
};

// Formats replies, and holds them until their commits are safe.
class ReplyPrinter final : public engine::ReplySink {
public:
    explicit ReplyPrinter(ReplyStyle style) : style_(style) {}

    // The input line that error messages name; 0 for none.
    void set_line(std::uint64_t line) { line_ = line; }

    std::size_t bytes_held() const { return held_.size(); }
    bool saw_error() const { return saw_error_; }

    // Replies go to standard output and errors to standard error, in their order.
    void release();
    void discard();

    void null() override;
    void integer(std::int64_t value) override;
    void number(double value) override;
    void bulk(Bytes value) override;
    void status(Bytes word) override;
    void text(Bytes value) override;
    void error(const Error& error) override;
    void array(std::size_t size) override;

private:
    struct OpenArray {
        std::size_t size;
        std::size_t started = 0;
    };

    struct HeldError {
        std::size_t position;  // In `held_`.
        std::string message;
    };

    void write(Bytes text);
    void begin_value();
    void end_value();

    ReplyStyle style_;
    std::uint64_t line_ = 0;
    std::string held_;
    std::vector<HeldError> errors_;
    std::vector<OpenArray> open_;
    bool saw_error_ = false;
};

}  // namespace larder::tools
