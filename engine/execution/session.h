#pragma once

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
    virtual ~Connection() = default;

    virtual void run(Call& call) = 0;
    // Lines for one of INFO's sections, each ending in CRLF.
    virtual std::string info(Bytes section) const = 0;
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
