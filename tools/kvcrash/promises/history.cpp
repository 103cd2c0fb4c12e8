#include "tools/kvcrash/promises/history.h"

#include <fmt/core.h>

#include <algorithm>

namespace larder::crash {

std::size_t History::count_until(std::int64_t time_ms) const {
    return static_cast<std::size_t>(
        std::ranges::upper_bound(commits_, time_ms, {}, &Commit::time_ms) - commits_.begin());
}

std::size_t History::check(const Model& found, std::size_t promised, std::int64_t now_ms) {
    std::optional<std::size_t> match;
    std::string difference;
    Model state = settled_;
    for (std::size_t count = 0;; ++count) {
        if (count >= promised) {
            Model visible = state;
            visible.expire(now_ms);
            if (visible == found) match = count;
            if (count == promised && !match) difference = found.first_difference(visible);
        }
        if (count == commits_.size()) break;
        state.apply(commits_[count].commands, commits_[count].time_ms);
    }
    if (!match) {
        throw BrokenPromise(fmt::format(
            "the data is not the state after any commit from the last one promised on; it "
            "differs from that one in {}",
            difference));
    }
    commits_.resize(*match);
    return *match;
}

void History::settle(std::size_t count) {
    for (std::size_t i = 0; i < count; ++i)
        settled_.apply(commits_[i].commands, commits_[i].time_ms);
    commits_.erase(commits_.begin(), commits_.begin() + static_cast<std::ptrdiff_t>(count));
}

}  // namespace larder::crash
