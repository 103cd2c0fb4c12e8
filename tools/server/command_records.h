// What the server remembers of the commands that it has run: INFO commandstats, and SLOWLOG.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <string>
#include <vector>

#include "engine/commands/command_table.h"

namespace larder::tools {

// The word as others may see it, which for a password is not at all.
Bytes shown_word(const engine::Command& command, Words words, std::size_t index);

class CommandStatistics {
public:
    void add(const engine::Command& command, std::chrono::nanoseconds time, bool has_failed) {
        Figures& figures = figures_[static_cast<std::size_t>(&command - commands_.data())];
        ++figures.calls;
        figures.failures += has_failed ? 1 : 0;
        figures.time += time;
    }

    std::string info() const;
    void reset() { figures_.assign(commands_.size(), {}); }

private:
    struct Figures {
        std::uint64_t calls = 0;
        std::uint64_t failures = 0;
        std::chrono::nanoseconds time{};
    };

    std::span<const engine::Command> commands_ = engine::all_commands();
    std::vector<Figures> figures_{commands_.size()};
};

class SlowLog {
public:
    struct Sender {
        std::string address;
        std::string name;
    };

    // It keeps only the start of a long command, and the latest `most_entries` of those.
    void add(const engine::Call& call, std::chrono::microseconds time, Sender sender,
             std::size_t most_entries);
    // The latest come first.
    void list(std::size_t count, engine::ReplySink& reply) const;
    std::size_t size() const { return entries_.size(); }
    void clear() { entries_.clear(); }

private:
    struct Entry {
        std::uint64_t id;
        std::int64_t unix_time;
        std::chrono::microseconds time;
        std::vector<std::string> words;
        Sender sender;
    };

    std::deque<Entry> entries_;
    std::uint64_t next_id_ = 0;
};

}  // namespace larder::tools
