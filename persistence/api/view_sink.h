#pragma once

#include <exception>
#include <functional>

#include "engine/execution/reply_sink.h"

namespace larder {

// Shows a string reply to the user's function, while the store's lock keeps it in place.
class ViewSink final : public engine::DiscardingSink {
public:
    explicit ViewSink(const std::function<void(Bytes)>& reader) : reader_(reader) {}

    // A call from that function could wait for the lock, or free what the function is looking at.
    static void check_not_viewing() {
        if (is_viewing)
            throw Error(ErrorCode::bad_argument, "inside view(), no Database can be used");
    }

    // Returns whether there was a string. Throws the command's error, or what the function threw.
    bool finish() const {
        if (failure_) std::rethrow_exception(failure_);
        return was_shown_;
    }

    void error(const Error& error) override { failure_ = std::make_exception_ptr(error); }

    // The engine would take an exception for its own.
    void bulk(Bytes value) override {
        was_shown_ = is_viewing = true;
        try {
            reader_(value);
        } catch (...) {
            failure_ = std::current_exception();
        }
        is_viewing = false;
    }

private:
    static inline thread_local bool is_viewing = false;

    const std::function<void(Bytes)>& reader_;
    bool was_shown_ = false;
    std::exception_ptr failure_;
};

}  // namespace larder
