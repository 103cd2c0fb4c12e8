#pragma once

#include <poll.h>

#include <memory>
#include <optional>

#include "larder/reply.h"
#include "tools/kvcheck/copy/address.h"

struct redisContext;  // NOLINT(readability-identifier-naming)

namespace larder::tools {

// One connection, through hiredis, that never blocks. Failures throw Error.
class Connection {
public:
    explicit Connection(Address address);

    const Address& address() const { return address_; }

    // By the other end.
    bool is_closed() const;

    // Whether all that was given to send() has gone.
    bool is_flushed() const { return is_flushed_; }
    void send(Bytes commands);

    // What to poll() for, and then what to do about the answer.
    pollfd wanted_events() const;
    void handle_events(short events);

    // The next that has arrived. An error is a reply like any other.
    std::optional<Reply> take_reply();

private:
    void check(int result) const;

    Address address_;
    std::unique_ptr<redisContext, void (*)(redisContext*)> context_;
    bool is_flushed_ = true;
    bool has_answered_ = false;
};

}  // namespace larder::tools
