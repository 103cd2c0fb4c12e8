#pragma once

#include <chrono>
#include <memory>
#include <optional>
#include <string>

#include "larder/commands.h"

namespace larder {

// Later releases may add members.
struct Message {
    std::string channel;
    std::string payload;
    // The pattern that it came by, if any. A message comes once for each way that it matches.
    std::optional<std::string> pattern;
};

// Hears what is published, from when Database::subscribe() or psubscribe() returns it until it is
// destroyed. In a shared store, that is what any process publishes. Messages come in the order of
// their commits, once those are as safe as Options::sync promises. They are not stored for later.
//
// Threads may share it, and each message then goes to one of them. Failures throw Error.
class Subscription {
public:
    ~Subscription();
    // A moved-from Subscription is closed.
    Subscription(Subscription&& other) noexcept;
    Subscription& operator=(Subscription&& other) noexcept;

    void subscribe(Strings channels);
    void psubscribe(Strings patterns);
    // Messages that have come already can still be received.
    void unsubscribe(Strings channels);
    void punsubscribe(Strings patterns);

    // Waits for the next message. It throws ErrorCode::closed once the Database has been closed and
    // no message is left, or has been destroyed. If more than 32 MiB of messages have gone unread,
    // or it would otherwise miss one, it is cut off and throws ErrorCode::limit from then on.
    Message receive();
    // The same, but returns nothing if none comes in that time.
    std::optional<Message> receive(std::chrono::milliseconds timeout);

private:
    friend class Database;
    struct State;

    explicit Subscription(std::unique_ptr<State> state);
    State& state() const;

    std::unique_ptr<State> state_;
};

}  // namespace larder
