#pragma once

#include <string>

#include "engine/execution/reply_sink.h"
#include "format/base/limits.h"
#include "format/base/number.h"
#include "format/base/text.h"

namespace larder::tools {

// Appends replies to a buffer, as RESP2 or RESP3.
class RespWriter final : public engine::ReplySink {
public:
    explicit RespWriter(std::string& out) : out_(out) {}

    int version() const { return is_resp3_ ? 3 : 2; }
    void set_version(int version) { is_resp3_ = version == 3; }

    void null() override { out_ += is_resp3_ ? "_\r\n" : "$-1\r\n"; }
    void null_array() override { out_ += is_resp3_ ? "_\r\n" : "*-1\r\n"; }
    void integer(std::int64_t value) override { line(':', format::Item(value).view()); }
    void status(Bytes word) override { line('+', word); }
    void array(std::size_t size) override { header('*', size); }
    void set(std::size_t size) override { header(is_resp3_ ? '~' : '*', size); }
    void map(std::size_t pair_count) override {
        is_resp3_ ? header('%', pair_count) : array(pair_count * 2);
    }
    void pairs(std::size_t pair_count) override { array(is_resp3_ ? pair_count : pair_count * 2); }

    void pair() override {
        if (is_resp3_) array(2);
    }

    void named_values(std::size_t count) override { is_resp3_ ? map(count) : array(count); }

    void name(Bytes value) override {
        if (!is_resp3_) array(2);
        bulk(value);
    }

    void unsigned_integer(std::uint64_t value) override {
        if (version() == 2 || std::in_range<std::int64_t>(value))
            return ReplySink::unsigned_integer(value);
        line('(', format::Item::of_unsigned(value).view());
    }

    void number(double value) override {
        printed_number(value, format::Item::as_redis_prints(value).view());
    }

    void printed_number(double /*value*/, Bytes text) override {
        is_resp3_ ? line(',', text) : bulk(text);
    }

    void bulk(Bytes value) override { sized('$', {}, value); }
    void text(Bytes value) override { verbatim("txt", value); }

    void verbatim(Bytes format, Bytes value) override {
        is_resp3_ ? sized('=', std::string(format) + ':', value) : bulk(value);
    }

    void boolean(bool value) override { is_resp3_ ? line('#', value ? "t" : "f") : flag(value); }
    void big_number(Bytes digits) override { is_resp3_ ? line('(', digits) : bulk(digits); }

    // An array that answers no command.
    void push(std::size_t size) { header(is_resp3_ ? '>' : '*', size); }

    // The same from a whole RESP array.
    void push_as_given(Bytes array) { (out_ += is_resp3_ ? '>' : '*').append(array.substr(1)); }

    // The store's own errors lack the word in capitals that clients sort errors by, and may hold a
    // path, which could have a line end in it. A script words its own.
    void error(const Error& error) override {
        std::string message = format::as_one_line(error.what());
        if (error.code() != ErrorCode::script && (message[0] < 'A' || message[0] > 'Z'))
            message.insert(0, "ERR ");
        line('-', message);
    }

private:
    void line(char kind, Bytes text) {
        out_ += kind;
        out_.append(text).append("\r\n");
    }

    void header(char kind, std::size_t size) {
        line(kind, format::Item(static_cast<std::int64_t>(size)).view());
    }

    void sized(char kind, Bytes prefix, Bytes value) {
        if (out_.size() + value.size() > kMaxReplySize) throw engine::ReplyTooLarge();
        header(kind, prefix.size() + value.size());
        out_.append(prefix).append(value).append("\r\n");
    }

    std::string& out_;
    bool is_resp3_ = false;
};

}  // namespace larder::tools
