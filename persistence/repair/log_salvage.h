#pragma once

#include <functional>
#include <limits>
#include <set>

#include "engine/commands/replayer.h"
#include "persistence/repair/losses.h"
#include "persistence/system/env.h"

namespace larder::persistence {

// Replays whatever sound records some logs hold, oldest log first, and keeps account of the rest.
class LogSalvage {
public:
    // Gets each record that was kept, less any commands that could not be applied.
    using Listener = std::function<void(const format::LogRecord&)>;

    // `engine` holds the commits up to `seq`. Unless `goes_past_damage`, replay ends at the first
    // commit that is missing.
    LogSalvage(engine::Engine& engine, std::uint64_t seq, bool goes_past_damage, Losses& losses,
               Listener on_kept = {});

    // The engine's data is not all that it should be, so any key may be wrong.
    void doubt_everything();
    // For a lone log: earlier commits are missing as a matter of course, so none is applied.
    void only_copy() { is_only_copying_ = true; }

    struct Bounds {
        std::uint64_t synced_length = 0;
        // A later log takes over after this commit, so any records past it were dropped.
        std::optional<std::uint64_t> last_seq{};
        // Then damage may have wiped out the records too, and left nothing to show for them.
        bool is_header_damaged = false;
    };

    void read(const File& file, std::uint64_t salt, const Bounds& bounds);
    // Something shows that the commits up to `seq` were made.
    void note_made(std::uint64_t seq) { last_made_ = std::max(last_made_, seq); }
    void note_unreadable_end() { is_end_unreadable_ = true; }
    void finish();

    std::uint64_t seq() const { return seq_; }
    std::int64_t time_ms() const { return time_ms_; }

private:
    void take(const format::LogRecord& record);
    void apply(const format::LogRecord& record);
    void follow_command(DbIndex db, const engine::Command& command, Words words, bool succeeded);
    void guess_keys(Bytes damaged);

    engine::Replayer replayer_;
    std::uint64_t seq_;
    std::int64_t time_ms_ = 0;
    bool goes_past_damage_;
    bool is_only_copying_ = false;
    Losses& losses_;
    Listener on_kept_;

    std::uint64_t last_made_ = 0;
    bool is_end_unreadable_ = false;
    bool has_stopped_ = false;

    // After a loss, a key can be trusted only once it has been wholly replaced.
    bool is_in_doubt_ = false;
    std::set<KeyName> replaced_;
    std::set<KeyName> guessed_;
    std::string kept_commands_;
};

}  // namespace larder::persistence
