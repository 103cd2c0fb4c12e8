// Keeps a copy of a live store in memory, and notes which keys each commit changes.
//
// A commit cannot just be sent on. It may use keys of several slots, keys that a filter leaves out,
// or commands that the server lacks, and a key may have expired there that had not here. So a
// changed key is sent again whole, and only a large one gets edits.
#pragma once

#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "engine/commands/replayer.h"
#include "tools/sources/merge.h"

namespace larder::tools {

class ChangedKeys {
public:
    // As the destination has it.
    using Name = std::pair<DbIndex, std::string>;

    struct Batch {
        std::string commands;  // As RESP.
        std::size_t count = 0;
    };

    struct Key {
        // Whether the destination was given a key of this name.
        bool was_sent = false;
        bool needs_all = false;
        // What it was given may have expired, and someone else may have taken the name. It has not
        // if PEXPIRETIME gives this.
        std::optional<std::int64_t> expiry_if_ours{};
        std::vector<Batch> edits{};
    };

    using Keys = std::map<Name, Key>;

    // Call it before the inputs are prepared. They must be one live store.
    explicit ChangedKeys(Merge& inputs);

    // Reads the new commits, and gives what has changed since the last call.
    Keys take();
    // Has the next take() give that key whole.
    void resend(const Name& name);

    // These keys were not sent, so any of the same name on the destination is someone else's.
    void note_unsent(const Name& name) { unsent_.insert(name); }
    void note_unsent(std::int64_t expired_by_ms, const LeftOut& left_out);

    // What the key holds now, or null if it is gone, or is not among those chosen.
    const engine::Entry* find(const Name& name) const;

    const format::Libraries& libraries() const { return engine_->keyspace().libraries(); }
    std::uint64_t seq() const { return seq_; }
    // When the first commit of the last take() was made.
    std::int64_t oldest_time_ms() const { return oldest_time_ms_; }

private:
    void apply(const Record& record);
    void apply(const Record& record, Words command, DbIndex db);
    Key* note(DbIndex db, Bytes key);
    void note_whole(DbIndex db, Bytes key);
    void note_all_of(DbIndex db, DbIndex as_in);
    bool can_edit(const engine::Entry* entry) const;
    void reload();

    const KeyFilter& filter_;
    const DbMap& db_map_;
    std::unique_ptr<engine::Engine> engine_;
    Source* source_;
    std::unique_ptr<Source> reopened_;
    Keys keys_;
    std::set<Name> unsent_;
    std::uint64_t seq_ = 0;
    std::int64_t oldest_time_ms_ = 0;
    std::string encoded_;
};

}  // namespace larder::tools
