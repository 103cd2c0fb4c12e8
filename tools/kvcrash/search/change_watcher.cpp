#include "tools/kvcrash/search/change_watcher.h"

#include <sys/inotify.h>
#include <unistd.h>

#include <algorithm>
#include <array>

namespace larder::crash {

ChangeWatcher::ChangeWatcher() : inotify_(::inotify_init1(IN_NONBLOCK | IN_CLOEXEC)) {}

void ChangeWatcher::watch(const std::string& key, const Path& path) {
    // A store to a mapping shows only as the close that follows it.
    constexpr std::uint32_t kEvents = IN_MODIFY | IN_CLOSE_WRITE | IN_ATTRIB | IN_CREATE |
                                      IN_MOVED_TO | IN_DELETE_SELF | IN_MOVE_SELF | IN_DONT_FOLLOW;
    const int watch = ::inotify_add_watch(inotify_.get(), path.c_str(), kEvents);
    if (watch < 0) {
        unwatched_.insert(key);
        return;
    }
    watches_[key] = watch;
    keys_[watch] = key;
}

void ChangeWatcher::forget(const std::string& key) {
    unwatched_.erase(key);
    if (const auto watch = watches_.extract(key)) {
        ::inotify_rm_watch(inotify_.get(), watch.mapped());
        keys_.erase(watch.mapped());
    }
}

bool ChangeWatcher::read_events(std::map<std::string, Suspicion>& suspects) {
    bool is_complete = true;
    std::array<char, 16384> buffer;
    for (ssize_t size = 0; (size = ::read(inotify_.get(), buffer.data(), buffer.size())) > 0;) {
        format::ByteReader events({buffer.data(), static_cast<std::size_t>(size)});
        while (!events.empty()) {
            const auto event = events.fixed<inotify_event>();
            const bool is_of_inner_file = !events.take(event.len).empty();
            if ((event.mask & IN_Q_OVERFLOW) != 0) is_complete = false;
            const auto key = keys_.find(event.wd);
            if (key == keys_.end() ||
                (is_of_inner_file && (event.mask & (IN_CREATE | IN_MOVED_TO)) == 0))
                continue;
            Suspicion& suspicion = suspects[key->second];
            if ((event.mask & IN_MODIFY) != 0) suspicion = std::max(suspicion, Suspicion::written);
            if ((event.mask & (IN_DELETE_SELF | IN_IGNORED)) != 0) suspicion = Suspicion::replaced;
        }
    }
    return is_complete;
}

std::map<std::string, ChangeWatcher::Suspicion> ChangeWatcher::take_suspects() {
    std::map<std::string, Suspicion> suspects;
    // Some watches may then be dead, so all must start afresh.
    if (!read_events(suspects)) {
        for (const auto& [key, watch] : watches_) suspects[key] = Suspicion::replaced;
    }
    for (const std::string& key : unwatched_) suspects[key] = Suspicion::touched;
    return suspects;
}

void ChangeWatcher::ignore_changes() {
    std::map<std::string, Suspicion> ignored;
    read_events(ignored);
}

}  // namespace larder::crash
