#pragma once

#include <cstdint>
#include <optional>

#include "engine/command_table.h"
#include "engine/effects.h"
#include "engine/engine.h"
#include "engine/reply_sink.h"
#include "engine/session.h"

namespace larder::engine {

// What commands need from the world outside the engine.
class Host {
public:
    virtual ~Host() = default;

    virtual std::int64_t now_ms() = 0;
    // Why writes are refused, or null if they are not.
    virtual const Error* write_refusal() = 0;
    virtual void snapshot() = 0;
};

// Looks up a session's next command. On failure it answers with the error, and returns null.
const Command* resolve_for(Session& session, Words words, ReplySink& reply);

// One atomic unit of work: a command or a transaction. The clock stands still throughout, and all
// of its changes become one log record.
class Execution {
public:
    enum class Mode : std::uint8_t {
        shared,     // Beside other readers. Nothing may change.
        exclusive,  // Alone. The caller logs the engine's effects, then commits or rolls back.
        replay,     // Alone, from a log. No key expires, and there is nothing to log.
    };

    Execution(Engine& engine, Host& host, Mode mode) : engine_(engine), host_(host), mode_(mode) {}

    // Runs the command, or queues it if the session is inside MULTI. A failure changes nothing,
    // and goes to `reply`.
    void submit(Session& session, const Command& command, Words words, ReplySink& reply);

    // Runs the command. A failure changes nothing, and is thrown.
    void run(Session& session, const Command& command, Words words, ReplySink& reply);

    // Finds a key. One whose time has passed counts as missing; if writes are possible it is
    // deleted, and a DEL is logged ahead of whatever the caller goes on to do.
    KeyRef look_up(DbIndex db, Bytes name);

    // Whether look_up() met an expired key that it could not delete.
    bool left_expired_key() const { return left_expired_key_; }

    std::int64_t now_ms() {
        if (!now_ms_) now_ms_ = host_.now_ms();
        return *now_ms_;
    }

    bool is_replay() const { return mode_ == Mode::replay; }
    Engine& engine() const { return engine_; }
    Host& host() const { return host_; }

private:
    void queue(Session& session, const Command& command, Words words);
    void check_writable(const Command& command);

    Engine& engine_;
    Host& host_;
    Mode mode_;
    std::optional<std::int64_t> now_ms_;
    std::uint64_t expired_count_ = 0;
    bool left_expired_key_ = false;
};

}  // namespace larder::engine
