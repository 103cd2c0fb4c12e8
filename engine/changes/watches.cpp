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

void Watches::keys_changed(DbIndex db, const Keyspace::Table& table) {
    for (auto next = by_key_[db].begin(); next != by_key_[db].end();) {
        const std::string& key = (next++)->first;
        if (table.find(key, table.hash(key)) != nullptr) break_watches(db, key);
    }
}

void Watches::break_watches(DbIndex db, Bytes key) {
    const auto found = by_key_[db].find(key);
    if (found == by_key_[db].end()) return;
    for (const auto& watcher : found->second) {
        if (const auto watch = watcher.lock()) watch->is_broken = true;
    }
    by_key_[db].erase(found);
}

// Runs once for as many adds as there are live watches, so its cost per add is constant.
void Watches::forget_ended() {
    adds_until_sweep_ = 64;
    for (auto& keys : by_key_) {
        for (auto key = keys.begin(); key != keys.end();) {
            std::erase_if(key->second, [](const auto& watcher) { return watcher.expired(); });
            adds_until_sweep_ += key->second.size();
            key = key->second.empty() ? keys.erase(key) : std::next(key);
        }
    }
}

}  // namespace larder::engine
