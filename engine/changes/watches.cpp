#include "engine/changes/watches.h"

namespace larder::engine {

void Watches::add(DbIndex db, Bytes key, const std::shared_ptr<Watch>& watch) {
    if (adds_until_sweep_-- == 0) forget_ended();
    Watchers& watchers = by_key_[db][std::string(key)];
    if (!watchers.empty() && watchers.back().lock() == watch) return;
    constexpr std::size_t kBytesPerKey = 128;
    watchers.push_back(watch);
    watch->bytes += key.size() + kBytesPerKey;
}

void Watches::keys_changed(DbIndex db, const Keyspace::Table& table, std::int64_t now_ms) {
    const auto keys = by_key_.find(db);
    if (keys == by_key_.end()) return;
    for (auto& [key, watchers] : keys->second) {
        if (const Entry* entry = table.find(key, table.hash(key)))
            break_those_that_saw(watchers,
                                 entry->gone_at() < now_ms ? entry->gone_at() : std::nullopt);
    }
}

void Watches::key_went(DbIndex db, Bytes key, Expiry gone_at) {
    const auto keys = by_key_.find(db);
    if (keys == by_key_.end()) return;
    const auto found = keys->second.find(key);
    if (found == keys->second.end()) return;
    break_those_that_saw(found->second, gone_at);
    if (found->second.empty()) keys->second.erase(found);
    if (keys->second.empty()) by_key_.erase(keys);
}

void Watches::break_all() {
    for (auto& [db, keys] : by_key_) {
        for (auto& [key, watchers] : keys) break_those_that_saw(watchers, std::nullopt);
    }
    by_key_.clear();
}

void Watches::break_those_that_saw(Watchers& watchers, Expiry gone_at) {
    std::erase_if(watchers, [&](const std::weak_ptr<Watch>& watcher) {
        const auto watch = watcher.lock();
        if (watch && (!gone_at || (watch->first_expiry && watch->first_expiry <= gone_at)))
            watch->is_broken = true;
        return !watch || watch->is_broken;
    });
}

// Runs once for as many adds as there are live watches, so its cost per add is constant.
void Watches::forget_ended() {
    adds_until_sweep_ = 64;
    for (auto& [db, keys] : by_key_) {
        for (auto key = keys.begin(); key != keys.end();) {
            std::erase_if(key->second, [](const auto& watcher) { return watcher.expired(); });
            adds_until_sweep_ += key->second.size();
            key = key->second.empty() ? keys.erase(key) : std::next(key);
        }
    }
    std::erase_if(by_key_, [](const auto& keys) { return keys.second.empty(); });
}

}  // namespace larder::engine
