#pragma once

#include <cstdint>
#include <map>
#include <set>
#include <string>

#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

// Says which files a check may have touched, so that the rest need not be looked at. Each file has
// a watch of its own, which sees a change through any of its names. A file that inotify has no room
// for is always suspected.
class ChangeWatcher {
public:
    enum class Suspicion : std::uint8_t { touched, written, replaced };

    ChangeWatcher();

    // `key` is what to call it.
    void watch(const std::string& key, const Path& path);
    void forget(const std::string& key);

    // Since the last call of either. A directory is touched when it gains a name.
    std::map<std::string, Suspicion> take_suspects();
    void ignore_changes();

private:
    // Returns false if some were lost.
    bool read_events(std::map<std::string, Suspicion>& suspects);

    UniqueFd inotify_;
    std::map<std::string, int> watches_;
    std::map<int, std::string> keys_;
    std::set<std::string> unwatched_;
};

}  // namespace larder::crash
