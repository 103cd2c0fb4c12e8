#pragma once

#include <chrono>
#include <cstddef>
#include <memory>
#include <optional>
#include <string>

#include "format/base/bytes.h"
#include "format/base/limits.h"

namespace larder::engine {

class Call;
struct Watch;

// The network connection behind a session. It answers the commands that are about connections.
class Connection {
public:
    using Time = std::chrono::steady_clock::time_point;

    virtual ~Connection() = default;

    virtual void run(Call& call) = 0;
    // Lines for one of INFO's sections, each ending in CRLF.
    virtual std::string info(Bytes section) const = 0;
    virtual void reset_statistics() = 0;

    // These two surround every command that runs, even within a transaction or a script.
    virtual Time begin_command(const Call& call) = 0;
    virtual void end_command(const Call& call, Time start, bool has_failed) = 0;

    // Called again and again while a slow script runs, so that other clients can be told. Returns
    // whether the script may go on.
    virtual bool serve_others(const Call& script) = 0;
    // What a script has asked to have logged.
    virtual void log(Bytes text) = 0;
};

// The commands between MULTI and EXEC.
struct QueuedCommands {
    std::string encoded;  // As in a log record.
    std::size_t count = 0;
    bool had_error = false;
};

// What one connection remembers between commands.
struct Session {
    DbIndex db = 0;
    std::optional<QueuedCommands> queue;
    std::shared_ptr<Watch> watch;
    Connection* connection = nullptr;

    bool is_pristine() const { return db == 0 && !queue && !watch; }

    // Call on refusing a command, so that a transaction which lacks it cannot run.
    void abort_transaction() {
        if (queue) queue->had_error = true;
    }

    // Call when a command's reply has been lost to a failure of the store, with the database that
    // was selected before it. The caller takes it as not run, so a SELECT, even in an EXEC, must
    // not count.
    void undo_failed_command(DbIndex selected) {
        db = selected;
        abort_transaction();
    }

    void end_transaction() {
        queue.reset();
        watch.reset();
    }
};

}  // namespace larder::engine
