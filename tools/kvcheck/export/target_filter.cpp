#include "tools/kvcheck/export/target_filter.h"

#include "format/redis/rdb/module_value.h"
#include "format/redis/rdb/rdb_stream_writer.h"
#include "tools/filters/piece_sinks.h"

namespace larder::tools {

using format::Piece;
using format::RdbType;
using format::Type;

void TargetFilter::accept(std::span<const Piece> pieces) {
    // Such a hash may be passed on apart, so nothing may be waiting to go before it.
    if (pieces.size() > 1 && std::ranges::any_of(pieces, &Piece::may_have_field_expiries)) {
        for (const Piece& piece : pieces) accept({&piece, 1});
    } else if (pieces.front().may_have_field_expiries) {
        pass_on_with_fewer_expiries(pieces.front());
    } else {
        pass_on_if(pieces, next_, [this](const Piece& piece) { return admits(piece); });
    }
}

bool TargetFilter::admits(const Piece& piece) {
    if (piece.type == Type::array && !target_.version.can_hold_arrays()) {
        left_out_.add(key_name(piece.db, piece.key), target_.lacks("arrays", "redis-8.8"));
        return false;
    }
    if (piece.type == Type::module && !target_.has_modules) {
        // Vector sets are a module that is built into Redis.
        if (piece.is_first()) {
            const std::string module = format::module_name_in(piece.elements.front().member);
            admits_module_ = module == "vectorset" && target_.version.can_hold_arrays();
            if (!admits_module_)
                left_out_.add(key_name(piece.db, piece.key),
                              "the server has no module for " + module);
        }
        return admits_module_;
    }
    if (piece.type == Type::stream) {
        stream_.add(piece);
        if (piece.is_last) check_stream(piece);
    }
    return true;
}

void TargetFilter::pass_on_with_fewer_expiries(Piece piece) {
    std::vector<format::Element> fields(piece.elements.begin(), piece.elements.end());
    const bool has_any = target_.version.can_hold_field_expiry(0);
    bool has_lost_any = false;
    for (format::Element& field : fields) {
        if (field.expires_at_ms == format::Element::kNever ||
            target_.version.can_hold_field_expiry(field.expires_at_ms))
            continue;
        field.expires_at_ms = format::Element::kNever;
        has_lost_any = true;
    }
    if (has_lost_any) {
        left_out_.add("the field expiries of " + key_name(piece.db, piece.key),
                      "without them, its fields stay for good; " +
                          (has_any ? target_.lacks("field expiries so late", "valkey-9.0")
                                   : target_.lacks("field expiries", "redis-7.4 or valkey-9.0")));
    }
    piece.elements = fields;
    piece.may_have_field_expiries = has_any;
    next_.accept({&piece, 1});
}

void TargetFilter::check_stream(const format::Piece& last) {
    const RdbType type = stream_type_in(target_.version);
    if (type < RdbType::stream_with_nacks && stream_.has_entries_given_back()) {
        left_out_.add("the entries given back to the groups of " + key_name(last.db, last.key),
                      target_.lacks("XNACK", "redis-8.8"));
    }
    if (type < RdbType::stream_with_producers && stream_.has_producer_state()) {
        left_out_.add("the producers of " + key_name(last.db, last.key),
                      target_.lacks("idempotent producers", "redis-8.6"));
    }
    if (stream_.has_item_of_disputed_size && !target_.dialect) {
        left_out_.add(key_name(last.db, last.key) + " in a form for Redis 8.8 or Valkey 9.1",
                      "they keep one of its strings otherwise than earlier servers do (name the "
                      "server with --for)");
    }
    // These two only inform XINFO, and a server makes up its own.
    if (type < RdbType::stream_with_counters && stream_.has_read_counts())
        left_out_.mention("streams' counts of entries added and read",
                          target_.lacks("such counts", "redis-7.0"));
    if (type < RdbType::stream_with_active_times && stream_.has_active_times())
        left_out_.mention("the times at which consumers were last active",
                          target_.lacks("such times", "redis-7.2"));
}

}  // namespace larder::tools
