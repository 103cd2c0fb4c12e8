// What kvcheck knows of the commands in an AOF, which may be any server's or module's.
#pragma once

#include <set>
#include <string>

#include "engine/commands/command_table.h"
#include "tools/filters/key_filter.h"

namespace larder::tools {

// Finds the commands that no server could have written, and those that it has never heard of.
class AofCommandCheck {
public:
    // Throws Malformed.
    void operator()(Words words);

    // The first few.
    const std::set<std::string>& strange_names() const { return strange_names_; }

private:
    void look_up(Bytes name);

    // Commands come in runs.
    std::string last_name_;
    std::size_t fewest_words_ = 0;
    std::set<std::string> strange_names_;
};

// The keys that a command names. For one that Larder lacks, that is a guess.
std::vector<Bytes> keys_named_by(Words words);

// The database that an argument names, or 0 if it is no number.
DbIndex db_named(Bytes word);
// Where a MOVE or a COPY puts its key. For any other command, it is `selected`.
DbIndex target_db_of(Words words, DbIndex selected);

// For the commands with which a node of a cluster drops all the keys of some slots.
std::optional<Slots> slots_emptied_by(Words words);

}  // namespace larder::tools
