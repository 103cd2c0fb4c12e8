#pragma once

#include "format/keys/stream_state.h"
#include "format/redis/rdb/rdb.h"
#include "tools/common/output.h"
#include "tools/files/spill.h"
#include "tools/kvcheck/export/target.h"

namespace larder::tools {

// Writes the commands that make a stream under a name that is free.
//
// No command sets a consumer's times, or makes a deleted entry pending. So all but the entries goes
// first, as the RESTORE of an empty stream. The entries wait for that in a spill.
class StreamCommands {
public:
    // With a null `target`, the commands are for any server.
    StreamCommands(BufferedOutput& output, const ExportTarget* target)
        : output_(output), out_(output.text()), target_(target) {}

    // Call it with each of a stream's pieces in turn.
    void add(const format::Piece& piece);

private:
    enum class Entries : std::uint8_t { included, left_out };

    bool is_beyond_commands() const;
    void restore_outline(Bytes key);
    void restore(Bytes key, Entries entries);
    void restore_in_version(Bytes key, Entries entries, format::RdbVersion version);
    void for_each_node(FunctionRef<void(const format::StreamNode&)> visit);
    void add_entries(Bytes key);

    BufferedOutput& output_;
    std::string& out_;
    const ExportTarget* target_;
    format::StreamState state_;
    Spill nodes_;
    bool has_entry_without_fields_ = false;
};

}  // namespace larder::tools
