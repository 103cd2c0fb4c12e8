#include "engine/keyspace/keyspace.h"

#include <numeric>

namespace larder::engine {

Keyspace::Keyspace(const EncodingLimits& limits, std::uint64_t hash_seed)
    : context_{&heap_, hash_seed, limits} {
    for (Table*& table : usual_tables_) table = make_table().release();
}

std::vector<DbIndex> Keyspace::databases() const {
    std::vector<DbIndex> all(kUsualDatabaseCount);
    std::iota(all.begin(), all.end(), 0);
    for (const auto& [db, table] : further_tables_) all.push_back(db);
    return all;
}

format::KeyCounts Keyspace::key_counts() const {
    format::KeyCounts counts;
    for (const DbIndex db : databases()) {
        if (table(db).size() > 0) counts[db] = table(db).size();
    }
    return counts;
}

Keyspace::Table*& Keyspace::further_slot(DbIndex db) {
    if (!further_tables_.contains(db)) further_tables_.emplace(db, make_table().release());
    return further_tables_.at(db);
}

const Keyspace::Table& Keyspace::further_table(DbIndex db) const {
    const auto found = further_tables_.find(db);
    return found == further_tables_.end() ? *empty_table_ : *found->second;
}

void Keyspace::set_library(Bytes name, Bytes code) {
    ++libraries_version_;
    if (code.empty()) {
        libraries_.erase(std::string(name));
    } else {
        libraries_[std::string(name)] = code;
    }
}

void Keyspace::set_libraries(format::Libraries libraries) {
    ++libraries_version_;
    libraries_ = std::move(libraries);
}

}  // namespace larder::engine
