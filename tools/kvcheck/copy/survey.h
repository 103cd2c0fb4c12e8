// What copy finds out about the destination and the data, before it sends anything.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "tools/kvcheck/copy/destination.h"
#include "tools/kvcheck/export/target.h"
#include "tools/sources/source.h"

namespace larder::tools {

// What all of the primaries can take. Throws if they are no place for a copy.
ExportTarget describe_servers(Destination& destination);

// Throws CannotHold if the destination lacks that database.
void require_database(Destination& destination, DbIndex db);

// Warns if the source's log shows that its program does what a cluster would refuse.
void warn_of_commands_across_slots(Source& source);

// Looks at the keys that are to be sent.
class Survey final : public format::KeySink {
public:
    Survey(Destination& destination, bool replaces);

    void accept(std::span<const format::Piece> pieces) override;
    // Throws if some keys have no database to go to, or if keys or functions would be overwritten.
    void finish(const format::Libraries& functions);
    // The part of that for functions.
    void check_functions(const format::Libraries& functions);

    std::uint64_t key_count() const;

private:
    struct Database {
        bool exists;
        std::uint64_t keys = 0;
    };

    Destination& destination_;
    bool replaces_;
    bool may_hold_keys_ = false;
    std::map<DbIndex, Database> databases_;
    std::uint64_t taken_count_ = 0;
    std::vector<std::string> first_taken_;
};

}  // namespace larder::tools
