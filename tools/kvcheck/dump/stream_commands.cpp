#include "tools/kvcheck/dump/stream_commands.h"

#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/rdb_stream_writer.h"
#include "format/redis/resp/resp_writer.h"

namespace larder::tools {

using format::append_resp;
using format::append_resp_word;

void StreamCommands::add(const format::Piece& piece) {
    if (piece.is_first()) nodes_.truncate(0);
    state_.add(piece, [this](const format::StreamNode& node) {
        std::string base;
        node.base().append_raw_to(base);
        nodes_.append({base, node.image()});
    });
    if (!piece.is_last) return;

    const Bytes key = piece.key;
    const format::StreamCounters counters = state_.counters;
    const bool has_read_counts = state_.has_read_counts();
    std::vector<format::GroupPosition> positions;
    positions.reserve(state_.groups.size());
    for (const auto& [name, group] : state_.groups) positions.push_back(group.position);
    if (state_.length == 0 || !state_.groups.empty() || state_.has_producer_state())
        restore_outline(key);
    add_entries(key);
    const std::string last_id = counters.last_id.text();
    if (has_read_counts) {
        append_resp(out_,
                    {"XSETID", key, last_id, "ENTRIESADDED", std::to_string(counters.entries_added),
                     "MAXDELETEDID", std::min(counters.max_deleted_id, counters.last_id).text()});
    } else {
        append_resp(out_, {"XSETID", key, last_id});
    }
    auto position = positions.begin();
    for (const auto& [name, group] : state_.groups) {
        const auto [id, read] = *position++;
        read >= 0 ? append_resp(out_, {"XGROUP", "SETID", key, name, id.text(), "ENTRIESREAD",
                                       std::to_string(*read)})
                  : append_resp(out_, {"XGROUP", "SETID", key, name, id.text()});
    }
}

// A server refuses a version that is later than its own. So one that all take comes first.
void StreamCommands::restore_outline(Bytes key) {
    state_.has_item_of_disputed_size = false;
    state_.length = state_.counters.entries_added = 0;
    state_.first_id = state_.counters.last_id = state_.counters.max_deleted_id = {};
    for (auto& [name, group] : state_.groups) group.position = {};
    restore_in_version(key, format::kPortableRdbVersion);
    if (state_.has_producer_state() || state_.has_entries_given_back()) {
        restore_in_version(key, earliest_version_for(state_));
    } else if (state_.has_active_times()) {
        // A server without such times has no use for them. In here, its refusal counts as no error.
        append_resp(out_, {"MULTI"});
        restore_in_version(key, earliest_version_for(state_));
        append_resp(out_, {"EXEC"});
    }
}

void StreamCommands::restore_in_version(Bytes key, format::RdbVersion version) {
    std::string payload;
    format::append(payload, stream_type_in(version));
    format::append_rdb_length(payload, 0);
    append_rdb_stream_state(payload, state_, version);
    seal_dump_payload(payload, version);
    append_resp(out_, {"RESTORE", key, "0", payload, "REPLACE"});
}

void StreamCommands::add_entries(Bytes key) {
    std::string buffer;
    for (std::uint64_t offset = 0; offset < nodes_.size();) {
        const format::Element node = nodes_.read(offset, buffer);
        format::StreamNode(format::StreamId::from_raw(node.member), node.value)
            .walk([&](const format::StreamEntry& entry) {
                format::append_resp_count(out_, '*', 3 + 2 * entry.field_count);
                append_resp_word(out_, "XADD");
                append_resp_word(out_, key);
                append_resp_word(out_, format::StreamIdText(entry.id).view());
                entry.for_each_field([this](Bytes field, Bytes value) {
                    append_resp_word(out_, field);
                    append_resp_word(out_, value);
                });
                return true;
            });
        output_.flush_if_large();
    }
}

}  // namespace larder::tools
