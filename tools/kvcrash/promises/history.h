#pragma once

#include <stdexcept>
#include <vector>

#include "tools/kvcrash/promises/model.h"

namespace larder::crash {

class BrokenPromise : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

// The commits that a store has been asked to make, and so the states that it may rightly be in.
class History {
public:
    std::size_t size() const { return commits_.size(); }

    // Call before the commit is tried.
    void add(std::vector<Argv> commands, std::int64_t time_ms) {
        commits_.push_back({std::move(commands), time_ms});
    }
    // The last one was refused, so it must never show.
    void take_back() { commits_.pop_back(); }

    // How many of them were made by that time.
    std::size_t count_until(std::int64_t time_ms) const;

    // Throws BrokenPromise unless `found` is the state after `promised` commits or more. Those
    // after the match are lost, and are forgotten. Returns how many are left.
    std::size_t check(const Model& found, std::size_t promised, std::int64_t now_ms);

    // The first `count` can no longer be lost, so they need not be kept one by one.
    void settle(std::size_t count);

private:
    struct Commit {
        std::vector<Argv> commands;
        std::int64_t time_ms;
    };

    Model settled_;
    std::vector<Commit> commits_;
};

}  // namespace larder::crash
