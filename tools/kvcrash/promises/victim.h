// A writer in a real process, and the notes by which it is checked once it has been killed.
#pragma once

#include <sys/types.h>

#include <memory>
#include <vector>

#include "persistence/system/env.h"
#include "tools/kvcrash/promises/model.h"

namespace larder::crash {

// The writer notes each commit in a file just before it makes it, and again once it is
// acknowledged. A note is sized bytes: the commit's commands, or nothing.
class Notebook {
public:
    struct Commit {
        std::vector<Argv> commands;
        bool is_acknowledged = false;
    };

    // It replaces any file at `path`.
    explicit Notebook(const persistence::Path& path);

    // These two are for the writer.
    void note_commit(const std::vector<Argv>& commands);
    void note_acknowledgement() { note({}); }

    std::vector<Commit> read() const;

private:
    void note(Bytes bytes);

    persistence::Path path_;
    std::unique_ptr<persistence::File> file_;
    std::uint64_t length_ = 0;
};

// It is killed, if need be, when this object or this process ends.
class Victim {
public:
    // Runs `work`, which goes on until it is killed, in a child.
    explicit Victim(FunctionRef<void()> work);
    ~Victim();
    Victim(const Victim&) = delete;
    Victim& operator=(const Victim&) = delete;

    // These three throw BrokenPromise if it has ended by itself. The last two wait for the signal
    // to take effect.
    void check_is_running();
    void kill();
    void stop();
    void resume() const;

private:
    int await(int flags);

    pid_t pid_;
    bool has_ended_ = false;
};

}  // namespace larder::crash
