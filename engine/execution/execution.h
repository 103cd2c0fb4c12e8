#pragma once

#include <chrono>
#include <cstdint>
#include <optional>

#include "engine/changes/effects.h"
#include "engine/execution/command.h"
#include "engine/execution/engine.h"
#include "engine/execution/host.h"
#include "engine/execution/reply_sink.h"
#include "engine/execution/session.h"

namespace larder::engine {

// A command's wish to wait until one of some keys holds a collection of some type.
struct BlockRequest {
    Words keys;
    format::Type type;
    std::optional<std::chrono::milliseconds> timeout;
};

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

    bool has_expired(const Entry& entry) {
        const Expiry expiry = entry.expiry();
        return expiry && !is_replay() && now_ms() > *expiry;
    }

    // Lets the command wait. If it asks to, it gives no reply, and block_request() says what for.
    void allow_blocking() { may_block_ = true; }
    bool request_block(const BlockRequest& request) {
        if (may_block_) block_request_ = request;
        return may_block_;
    }
    const std::optional<BlockRequest>& block_request() const { return block_request_; }

    // For running a command that has been waiting: it is to look at this key alone.
    void wake_for(Bytes key) { woken_for_ = key; }
    Words keys_to_try(Words keys) const { return woken_for_ ? Words(&*woken_for_, 1) : keys; }

    // Throws Redis's OOM error if that many more bytes would pass the memory ceiling.
    void check_room_for(std::size_t bytes) const;

    // Whether look_up() met an expired key that it could not delete.
    bool left_expired_key() const { return left_expired_key_; }

    std::int64_t now_ms() {
        if (!now_ms_) now_ms_ = host_.now_ms();
        return *now_ms_;
    }

    bool is_exclusive() const { return mode_ == Mode::exclusive; }
    bool is_replay() const { return mode_ == Mode::replay; }
    Engine& engine() const { return engine_; }
    Host& host() const { return host_; }

private:
    void queue(Session& session, const Command& command, Words words);
    void check_writable(const Command& command, Words words);

    Engine& engine_;
    Host& host_;
    Mode mode_;
    std::optional<std::int64_t> now_ms_;
    std::optional<BlockRequest> block_request_;
    std::optional<Bytes> woken_for_;
    bool may_block_ = false;
    bool left_expired_key_ = false;
};

}  // namespace larder::engine
