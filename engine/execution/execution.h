#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "engine/changes/effects.h"
#include "engine/execution/command.h"
#include "engine/execution/engine.h"
#include "engine/execution/host.h"
#include "engine/execution/reply_sink.h"
#include "engine/execution/session.h"
#include "engine/types/live_hash.h"

namespace larder::engine {

// A command's wish to wait until one of some keys holds a value of some type. It is then run again,
// and may ask to wait on.
struct BlockRequest {
    Words keys;
    format::Type type;
    std::optional<std::chrono::milliseconds> timeout;
    // If not empty, what to run in place of the command as it was given.
    std::vector<std::string> words{};
    // It is also to be run if a key is deleted, or comes to hold another type.
    bool needs_keys = false;
    // And at that time, though nothing has changed.
    std::optional<std::int64_t> retry_at_ms{};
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

    struct Savepoint {
        WriteBarrier::Savepoint changes;
        Effects::Savepoint effects;
    };

    Execution(Engine& engine, Host& host, Mode mode) : engine_(engine), host_(host), mode_(mode) {}

    // Runs the command, or queues it if the session is inside MULTI. A failure changes nothing,
    // and goes to `reply`.
    void submit(Session& session, const Command& command, Words words, ReplySink& reply);

    // Runs the command. A failure changes nothing, and is thrown.
    void run(Session& session, const Command& command, Words words, ReplySink& reply);

    // For taking back part of a commit.
    Savepoint savepoint() const {
        return {engine_.barrier().savepoint(), engine_.effects().savepoint()};
    }
    void roll_back_to(const Savepoint& savepoint) {
        engine_.barrier().roll_back_to(savepoint.changes);
        engine_.effects().roll_back_to(savepoint.effects);
    }

    // Finds a key. One whose time has passed counts as missing; if writes are possible it is
    // deleted, and a DEL is logged ahead of whatever the caller goes on to do.
    KeyRef look_up(DbIndex db, Bytes name);

    bool has_expired(const Entry& entry) {
        const Expiry expiry = entry.gone_at();
        return expiry && !is_replay() && now_ms() > *expiry;
    }
    // The entry is null, or holds a hash.
    LiveHash live_fields_of(const Entry* entry);

    // These two delete fields that have expired, and log an HDEL as look_up() does a DEL. The key
    // is one that look_up() has found, with a hash. The first takes every `step`th of `fields`.
    void reclaim_fields(const KeyRef& key, Words fields, std::size_t step);
    // Returns how many it deleted, which is at most `limit`.
    std::size_t reclaim_some_fields(const KeyRef& key, std::size_t limit);

    // Lets the command wait. If it asks to, it gives no reply, and block_request() says what for.
    void allow_blocking() { may_block_ = true; }
    bool request_block(const BlockRequest& request) {
        if (may_block_) block_request_ = request;
        return may_block_;
    }
    const std::optional<BlockRequest>& block_request() const { return block_request_; }

    // For running a command that has been waiting: it is to look at this key alone.
    void wake_for(Bytes key) { woken_for_ = key; }
    bool is_woken() const { return woken_for_.has_value(); }
    Words keys_to_try(Words keys) const { return woken_for_ ? Words(&*woken_for_, 1) : keys; }

    // Throws Redis's OOM error if that many more bytes would pass the memory ceiling.
    void check_room_for(std::size_t bytes) const;
    // For a transaction or a script that has been found to fit, so that no command of it is refused
    // for room. Returns how it was before.
    bool lift_memory_ceiling(bool is_lifted = true) {
        return std::exchange(is_ceiling_lifted_, is_lifted);
    }

    // For a read that would also update a cache, if it ran alone. Returns whether it may.
    bool request_cache_update();
    // Writes it, over part of a string, and logs that.
    void write_cache(KeyRef& key, std::size_t offset, Bytes bytes);
    bool left_stale_cache() const { return left_stale_cache_; }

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
    void run_handler(Call& call);
    void check_writable(const Command& command, Words words);

    Engine& engine_;
    Host& host_;
    Mode mode_;
    std::optional<std::int64_t> now_ms_;
    std::optional<BlockRequest> block_request_;
    std::optional<Bytes> woken_for_;
    bool may_block_ = false;
    bool is_ceiling_lifted_ = false;
    bool left_expired_key_ = false;
    bool left_stale_cache_ = false;
};

}  // namespace larder::engine
