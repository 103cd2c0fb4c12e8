// A stream as an RDB has it: a count of nodes, the nodes, and then all the rest.
#pragma once

#include <string>

#include "format/compact/listpack.h"
#include "format/keys/stream_state.h"
#include "format/redis/rdb/rdb.h"

namespace larder::format {

// The newest form that a server of that version writes.
RdbType stream_type_in(RdbVersion version);
// The earliest of Redis's versions that holds all of the state, and that no server would misread.
RdbVersion earliest_version_for(const StreamState& state);

void append_rdb_stream_node(std::string& out, const StreamNode& node, ListpackDialect dialect);
// It leaves out what the version cannot hold.
void append_rdb_stream_state(std::string& out, const StreamState& state, RdbVersion version);

}  // namespace larder::format
