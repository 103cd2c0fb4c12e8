#pragma once

#include <optional>
#include <span>
#include <vector>

#include "engine/execution/reply_sink.h"
#include "format/base/limits.h"
#include "larder/reply.h"

namespace larder::persistence {

// Gathers what a command writes into a Reply.
class ReplyBuilder final : public engine::ReplySink {
public:
    // Returns the reply, or throws it if it is an error.
    Reply take() {
        if (error_) throw Error(*error_);
        return std::move(root_);
    }

    void null() override { add(Reply::Type::null); }
    void integer(std::int64_t value) override { add(Reply::Type::integer).integer = value; }
    void number(double value) override { add(Reply::Type::number).number = value; }
    void bulk(Bytes value) override { add(Reply::Type::string, value.size()).string.append(value); }
    void status(Bytes word) override { add(Reply::Type::status).string.append(word); }
    void array(std::size_t size) override { open(Reply::Type::array, size); }
    void set(std::size_t size) override { open(Reply::Type::set, size); }
    void map(std::size_t pair_count) override { open(Reply::Type::map, pair_count * 2); }

    void error(const Error& error) override {
        if (unfilled_.empty()) error_ = error;
        add(Reply::Type::error).string = error.what();
    }

private:
    // About what RESP spends on one, so that the limit is the same here and there.
    static constexpr std::size_t kBytesPerValue = 8;

    Reply& add(Reply::Type type, std::size_t extra_bytes = 0) {
        if ((size_ += kBytesPerValue + extra_bytes) > kMaxReplySize) throw engine::ReplyTooLarge();
        Reply* reply = &root_;
        if (!unfilled_.empty()) {
            reply = &unfilled_.back().front();
            unfilled_.back() = unfilled_.back().subspan(1);
            if (unfilled_.back().empty()) unfilled_.pop_back();
        }
        reply->type = type;
        return *reply;
    }

    void open(Reply::Type type, std::size_t size) {
        Reply& container = add(type);
        if (size > kMaxReplySize / kBytesPerValue) throw engine::ReplyTooLarge();
        container.elements.resize(size);
        if (size > 0) unfilled_.emplace_back(container.elements);
    }

    std::size_t size_ = 0;
    Reply root_;
    std::vector<std::span<Reply>> unfilled_;  // What is left of each open container.
    std::optional<Error> error_;
};

}  // namespace larder::persistence
