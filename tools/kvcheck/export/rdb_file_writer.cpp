#include "tools/kvcheck/export/rdb_file_writer.h"

#include <fmt/core.h>

#include "format/redis/input.h"
#include "format/redis/rdb/rdb_stream_writer.h"

namespace larder::tools {

using format::append;
using format::append_rdb_string;
using format::RdbOpcode;
using format::RdbType;

RdbFileWriter::RdbFileWriter(OutputFile& file, const ExportTarget& target, std::int64_t time_ms,
                             LeftOut& left_out)
    : file_(file),
      out_(file.text()),
      target_(target),
      left_out_(left_out),
      values_(target.version, target.dialect.value_or(format::ListpackDialect::padded)) {
    out_ = encode_rdb_header(target.version);
    add_field("larder-ver", LARDER_VERSION);
    add_field("ctime", std::to_string(time_ms / 1000));
}

void RdbFileWriter::accept(std::span<const format::Piece> pieces) {
    for (const format::Piece& piece : pieces) {
        if (piece.type == format::Type::array && !values_.can_hold_arrays()) {
            left_out_.add(key_name(piece.db, piece.key), lacks("arrays", "redis-8.8"));
            continue;
        }
        if (piece.is_first()) begin_key(piece);
        if (piece.may_have_field_expiries) check_field_expiries(piece);
        if (const auto patch = values_.add(out_, piece))
            file_.flush().write(file_.size() - patch->distance, patch->bytes);
        if (piece.type == format::Type::stream && piece.is_last) check_stream(piece);
        file_.flush_if_large();
    }
}

void RdbFileWriter::finish(const Report& report) {
    if (target_.version.number == format::kPortableRdbVersion.number) {
        left_out_.add_all_but_keys(report, lacks("functions", "redis-7.0"));
    } else if (!left_out_.filter().picks_keys()) {
        left_out_.add_records_for_servers(report);
        for (const auto& [name, code] : report.functions) {
            append(out_, RdbOpcode::function);
            append_rdb_string(out_, code);
        }
    }
    append(out_, RdbOpcode::end);
    // Counts have been written over, so the checksum is of the file as it reads back.
    const persistence::File& written = file_.flush();
    std::string buffer(1 << 20, '\0');
    std::uint64_t crc = 0;
    for (std::uint64_t offset = 0; offset < file_.size(); offset += buffer.size())
        crc = format::crc64({buffer.data(), written.read(offset, buffer)}, crc);
    append(out_, crc);
    file_.commit();
}

void RdbFileWriter::add_field(Bytes name, Bytes value) {
    append(out_, RdbOpcode::auxiliary);
    append_rdb_string(out_, name);
    append_rdb_string(out_, value);
}

void RdbFileWriter::begin_key(const format::Piece& piece) {
    ++key_count_;
    highest_db_ = std::max(highest_db_, piece.db);
    if (std::exchange(db_, piece.db) != piece.db) {
        append(out_, RdbOpcode::select);
        format::append_rdb_length(out_, piece.db);
    }
    if (piece.expires_at_ms) {
        append(out_, RdbOpcode::expiry_ms);
        // To Redis, -1 means never.
        append(out_, *piece.expires_at_ms == -1 ? -2 : *piece.expires_at_ms);
    }
    append(out_, values_.type_of(piece));
    append_rdb_string(out_, piece.key);
}

void RdbFileWriter::check_field_expiries(const format::Piece& piece) {
    const auto is_lost = [this](const format::Element& field) {
        return field.expires_at_ms != format::Element::kNever &&
               !values_.can_hold_field_expiry(field.expires_at_ms);
    };
    if (std::ranges::none_of(piece.elements, is_lost)) return;
    left_out_.add("the field expiries of " + key_name(piece.db, piece.key),
                  "without them, its fields stay for good; " +
                      (values_.can_hold_field_expiry(0)
                           ? lacks("field expiries so late", "valkey-9.0")
                           : lacks("field expiries", "redis-7.4 or valkey-9.0")));
}

void RdbFileWriter::check_stream(const format::Piece& last) {
    const format::StreamState& state = values_.stream();
    const RdbType type = stream_type_in(target_.version);
    if (type < RdbType::stream_with_nacks && state.has_entries_given_back()) {
        left_out_.add("the entries given back to the groups of " + key_name(last.db, last.key),
                      lacks("XNACK", "redis-8.8"));
    }
    if (type < RdbType::stream_with_producers && state.has_producer_state()) {
        left_out_.add("the producers of " + key_name(last.db, last.key),
                      lacks("idempotent producers", "redis-8.6"));
    }
    if (state.has_item_of_disputed_size && !target_.dialect) {
        left_out_.add(key_name(last.db, last.key) + " in a form for Redis 8.8 or Valkey 9.1",
                      "they keep one of its strings otherwise than earlier servers do (name the "
                      "server with --for)");
    }
    // These two only inform XINFO, and a server makes up its own.
    if (type < RdbType::stream_with_counters && state.has_read_counts())
        left_out_.mention("streams' counts of entries added and read",
                          lacks("such counts", "redis-7.0"));
    if (type < RdbType::stream_with_active_times && state.has_active_times())
        left_out_.mention("the times at which consumers were last active",
                          lacks("such times", "redis-7.2"));
}

std::string RdbFileWriter::lacks(Bytes what, Bytes first_with_it) const {
    return fmt::format("{} has no {} (use --for {})", target_.name, what, first_with_it);
}

}  // namespace larder::tools
