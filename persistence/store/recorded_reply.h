#pragma once

#include <string>

#include "engine/execution/reply_sink.h"
#include "format/base/limits.h"

namespace larder::persistence {

// Keeps the reply of a command that has waited, until it is safe to send. Unlike a Reply, it keeps
// all that tells RESP3's forms from RESP2's.
class RecordedReply final : public engine::ReplySink {
public:
    void send_to(engine::ReplySink& sink) const {
        for (format::ByteReader in(steps_); !in.empty();) {
            switch (in.fixed<Step>()) {
                case Step::null: sink.null(); break;
                case Step::null_array: sink.null_array(); break;
                case Step::integer: sink.integer(in.fixed<std::int64_t>()); break;
                case Step::number: sink.number(in.fixed<double>()); break;
                case Step::bulk: sink.bulk(in.sized()); break;
                case Step::status: sink.status(in.sized()); break;
                case Step::error:
                    sink.error({in.fixed<ErrorCode>(), std::string(in.sized())});
                    break;
                case Step::array: sink.array(in.varint()); break;
                case Step::named_values: sink.named_values(in.varint()); break;
                case Step::name: sink.name(in.sized()); break;
            }
        }
    }

    void null() override { add(Step::null); }
    void null_array() override { add(Step::null_array); }
    void integer(std::int64_t value) override { format::append(add(Step::integer), value); }
    void number(double value) override { format::append(add(Step::number), value); }
    void bulk(Bytes value) override { format::append_sized(add(Step::bulk, value), value); }
    void status(Bytes word) override { format::append_sized(add(Step::status), word); }
    void error(const Error& error) override {
        format::append(add(Step::error), error.code());
        format::append_sized(steps_, error.what());
    }
    void array(std::size_t size) override { format::append_varint(add(Step::array), size); }
    void named_values(std::size_t count) override {
        format::append_varint(add(Step::named_values), count);
    }
    void name(Bytes value) override { format::append_sized(add(Step::name, value), value); }

private:
    enum class Step : char {
        null,
        null_array,
        integer,
        number,
        bulk,
        status,
        error,
        array,
        named_values,
        name,
    };

    std::string& add(Step step, Bytes contents = {}) {
        if (steps_.size() + contents.size() > kMaxReplySize) throw engine::ReplyTooLarge();
        return steps_ += static_cast<char>(step);
    }

    std::string steps_;
};

}  // namespace larder::persistence
