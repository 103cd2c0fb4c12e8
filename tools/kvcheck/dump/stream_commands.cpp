#include "tools/kvcheck/dump/stream_commands.h"

#include <algorithm>

#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/rdb_stream_writer.h"
#include "format/redis/resp/resp_writer.h"

namespace larder::tools {

using format::append_resp;
using format::append_resp_word;

void StreamCommands::add(const format::Piece& piece) {
    if (piece.is_first()) {
        nodes_.truncate(0);
        has_entry_without_fields_ = false;
    }
    state_.add(piece, [this](const format::StreamNode& node) {
        std::string base;
        node.base().append_raw_to(base);
        nodes_.append({base, node.image()});
        has_entry_without_fields_ |=
            !node.walk([](const format::StreamEntry& entry) { return entry.field_count > 0; });
    });
    if (!piece.is_last) return;
    if (is_beyond_commands() && nodes_.size() < kMaxValueSize / 4)
        return restore(piece.key, Entries::included);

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

// XADD refuses the first of these, and XSETID and XGROUP would correct the others.
bool StreamCommands::is_beyond_commands() const {
    const auto has_read_too_many = [this](const auto& named) {
        return std::cmp_greater(named.second.position.entries_read.value_or(0),
                                state_.counters.entries_added);
    };
    return has_entry_without_fields_ || state_.counters.max_deleted_id > state_.counters.last_id ||
           std::ranges::any_of(state_.groups, has_read_too_many);
}

void StreamCommands::restore_outline(Bytes key) {
    state_.has_item_of_disputed_size = false;
    state_.length = state_.counters.entries_added = 0;
    state_.first_id = state_.counters.last_id = state_.counters.max_deleted_id = {};
    for (auto& [name, group] : state_.groups) group.position = {};
    restore(key, Entries::left_out);
}

// A server refuses a version that is later than its own. So one that all take comes first.
void StreamCommands::restore(Bytes key, Entries entries) {
    if (target_ != nullptr) return restore_in_version(key, entries, target_->version);
    constexpr format::RdbVersion kFirstVersionWithCounts{10};
    restore_in_version(key, entries, format::kPortableRdbVersion);
    if (state_.has_read_counts()) restore_in_version(key, entries, kFirstVersionWithCounts);
    if (state_.has_producer_state() || state_.has_entries_given_back() ||
        state_.has_item_of_disputed_size) {
        restore_in_version(key, entries, earliest_version_for(state_));
    } else if (state_.has_active_times()) {
        // A server without such times has no use for them. In here, its refusal counts as no error.
        append_resp(out_, {"MULTI"});
        restore_in_version(key, entries, earliest_version_for(state_));
        append_resp(out_, {"EXEC"});
    }
}

void StreamCommands::restore_in_version(Bytes key, Entries entries, format::RdbVersion version) {
    // Only a server of the exact dialect has the version that such a string calls for.
    const bool is_exact = target_ != nullptr
                              ? target_->dialect == format::ListpackDialect::exact
                              : version.number == earliest_version_for(state_).number;
    std::string nodes;
    std::uint64_t count = 0;
    if (entries == Entries::included) {
        for_each_node([&](const format::StreamNode& node) {
            append_rdb_stream_node(
                nodes, node,
                is_exact ? format::ListpackDialect::exact : format::ListpackDialect::padded);
            ++count;
        });
    }
    std::string payload;
    format::append(payload, stream_type_in(version));
    format::append_rdb_length(payload, count);
    append_rdb_stream_state(payload += nodes, state_, version);
    seal_dump_payload(payload, version);
    append_resp(out_, {"RESTORE", key, "0", payload, "REPLACE"});
}

void StreamCommands::for_each_node(FunctionRef<void(const format::StreamNode&)> visit) {
    Spill::Buffer buffer;
    for (std::uint64_t offset = 0; offset < nodes_.size();) {
        const format::Element node = nodes_.read(offset, buffer);
        visit({format::StreamId::from_raw(node.member), node.value});
    }
}

void StreamCommands::add_entries(Bytes key) {
    for_each_node([&](const format::StreamNode& node) {
        node.walk([&](const format::StreamEntry& entry) {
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
    });
}

}  // namespace larder::tools
