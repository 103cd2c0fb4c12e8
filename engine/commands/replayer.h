#pragma once

#include <functional>
#include <span>
#include <vector>

#include "engine/execution/execution.h"
#include "format/files/log_record.h"

namespace larder::engine {

// Runs log records through the command table.
class Replayer final : private Host {
public:
    // With a null engine, it only checks that each command is one that a log may hold.
    // `is_partial` says that earlier records are missing, so a command that fails is passed over.
    explicit Replayer(Engine* engine, bool is_partial = false)
        : engine_(engine), is_partial_(is_partial) {}

    // Throws Malformed for a command that no log holds or that fails, and Unsupported for one that
    // this release lacks. The record is then not applied at all.
    void replay(const format::LogRecord& record);

    // Starts fetching what replaying the first of these will read.
    void prefetch(std::span<const format::LogRecord> records) const;

    // Hears of each command, with the database that it was for and whether it succeeded.
    using Observer = std::function<void(DbIndex, const Command&, Words, bool succeeded)>;
    void set_observer(Observer observer) { observer_ = std::move(observer); }
    void set_partial() { is_partial_ = true; }

private:
    std::int64_t now_ms() override { return record_time_ms_; }
    const Error* write_refusal() override { return nullptr; }

    void replay_commands(const format::LogRecord& record);
    void replay_command(Session& session, std::uint64_t seq);

    Engine* engine_;
    bool is_partial_;
    Observer observer_;
    std::int64_t record_time_ms_ = 0;
    std::vector<Bytes> words_;
};

}  // namespace larder::engine
