#pragma once

#include <optional>
#include <string>
#include <vector>

#include "format/redis/resp/resp_parser.h"

namespace larder::tools {

// Turns a client's bytes, RESP or inline, into a queue of commands that can be read again from an
// earlier place.
class RequestReader {
public:
    using Position = std::size_t;

    void receive(Bytes bytes) { input_ += bytes; }

    // Parses what has come. Until the client is trusted that is one command at a time, within far
    // smaller limits. It invalidates earlier words and positions.
    void parse(bool is_trusted);

    bool has_command() const { return next_ < queue_.size(); }
    Words take();
    // The commands that have yet to be taken, as in a log record.
    Bytes queued() const { return Bytes(queue_).substr(next_); }

    Position position() const { return next_; }
    void go_back_to(Position position) { next_ = position; }

    std::size_t bytes_held() const;
    // Frees what it keeps only for reuse. It invalidates earlier words and positions.
    void trim();

    // Why nothing after the queued commands can be read. Empty if the client should get no answer.
    const std::optional<std::string>& failure() const { return failure_; }

private:
    std::optional<std::size_t> parse_inline(Bytes input);
    void add(Words words);
    void abandon(std::string reason);

    std::string input_;
    std::size_t parsed_ = 0;
    format::RespParser resp_;
    std::string queue_;  // As in a log record.
    Position next_ = 0;
    std::vector<Bytes> words_;
    std::optional<std::string> failure_;
};

}  // namespace larder::tools
