#pragma once

#include <string>
#include <thread>

#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

// The pipe that is the program's standard output. All that comes through is kept, and passed on.
class ProgramOutput {
public:
    ProgramOutput() : id_(status_of(pipe_.reader)) {}
    ~ProgramOutput() { stop_.writer.close(); }
    ProgramOutput(const ProgramOutput&) = delete;
    ProgramOutput& operator=(const ProgramOutput&) = delete;

    UniqueFd take_writer() { return std::move(pipe_.writer); }
    bool is(const FileStatus& file) const { return FileId(file) == id_; }

    // Starts a thread, unless it has already, so it must come after the fork. That thread also ends
    // a last line that the program leaves unfinished.
    void start();
    // For when the program has ended.
    std::string finish();

private:
    void drain();

    Pipe pipe_;
    Pipe stop_;
    FileId id_;
    std::string bytes_;
    std::jthread thread_;
};

}  // namespace larder::crash
