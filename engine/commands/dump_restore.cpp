// DUMP and RESTORE, with payloads that Redis and Valkey exchange too.
#include <fmt/core.h>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"
#include "engine/keyspace/keyspace_loader.h"
#include "format/keys/recoder.h"
#include "format/keys/uniqueness_checker.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/rdb_stream_writer.h"

namespace larder::engine {
namespace {

using format::Piece;

// The earliest that holds all of the value, so that as many servers as possible take it.
format::RdbVersion version_for(const Entry& entry) {
    switch (entry.type()) {
        case format::Type::hash:
            if (!entry.as<Hash>().has_expiries()) break;
            return format::earliest_version_for_field_expiry(entry.as<Hash>().last_expiry());
        case format::Type::stream: {
            format::StreamState state;
            entry.as<Stream>().walk_elements(std::nullopt, [&](const format::Element& part) {
                state.add_part(format::StreamPartName::decode(part.member), part.value);
                return true;
            });
            return format::earliest_version_for(state);
        }
        case format::Type::array: return format::kFirstVersionWithArrays;
        case format::Type::string:
        case format::Type::list:
        case format::Type::set:
        case format::Type::zset:
        case format::Type::module: break;
    }
    return format::kPortableRdbVersion;
}

std::string payload_of(const Entry& entry) {
    format::DumpPayloadWriter payload(version_for(entry));
    format::PieceWriter pieces(payload);
    entry.write_to(pieces, 0);
    pieces.flush();
    return payload.finish();
}

void dump(Call& call) {
    const Entry* entry = call.look_up(call.key()).entry();
    entry == nullptr ? call.reply().null() : call.reply().bulk(payload_of(*entry));
}

// Refuses a value as soon as it shows that it cannot be kept whole.
class Admission final : public format::KeySink {
public:
    Admission(const Execution& execution, format::KeySink& next)
        : execution_(execution), next_(next) {}

    void accept(std::span<const Piece> pieces) override {
        for (const Piece& piece : pieces) {
            if (const auto reason = format::why_unsupported(piece))
                throw format::Unsupported(*reason);
        }
        next_.accept(pieces);
        execution_.check_room_for(0);
    }

private:
    const Execution& execution_;
    format::KeySink& next_;
};

struct RestoredValue {
    EntryPtr entry;
    bool is_payload_regular;
};

RestoredValue read_payload(const Call& call, Bytes payload, Expiry expiry) {
    const ValueContext& context = call.barrier().context();
    EntryBuilder builder(call.key(), expiry, context);
    format::Recoder recoder(builder, context.limits);
    format::UniquenessChecker checker(&recoder, context.hash_seed);
    checker.expect({{0, 1}});
    Admission admission(call.execution(), checker);
    try {
        const bool is_regular = format::read_dump_payload(payload, call.key(), admission);
        return {builder.take(), is_regular};
    } catch (const format::Malformed&) {
        throw bad_argument("Bad data format");
    } catch (const format::Unsupported& reason) {
        throw Error(ErrorCode::unsupported,
                    fmt::format("ERR Larder cannot hold this value: {}", reason.what()));
    }
}

struct RestoreOptions {
    bool replaces = false;
    bool is_absolute = false;
};

// Larder never evicts, so a key's idle time or frequency is only checked.
RestoreOptions restore_options(Words words) {
    RestoreOptions result;
    bool has_idle_time = false;
    bool has_frequency = false;
    for (OptionReader options(words); !options.done();) {
        if (options.take("REPLACE")) {
            result.replaces = true;
        } else if (options.take("ABSTTL")) {
            result.is_absolute = true;
        } else if (!has_frequency && options.take("IDLETIME", 1)) {
            has_idle_time = true;
            if (integer_argument(options.next()) < 0) {
                throw bad_argument("Invalid IDLETIME value, must be >= 0");
            }
        } else if (!has_idle_time && options.take("FREQ", 1)) {
            has_frequency = true;
            const std::int64_t frequency = integer_argument(options.next());
            if (frequency < 0 || frequency > 255) {
                throw bad_argument("Invalid FREQ value, must be >= 0 and <= 255");
            }
        } else {
            throw syntax_error();
        }
    }
    return result;
}

void restore(Call& call) {
    const RestoreOptions options = restore_options(call.from(4));
    KeyRef key = call.look_up(call.key());
    if (key.entry() != nullptr && !options.replaces) {
        throw Error(ErrorCode::bad_argument, "BUSYKEY Target key name already exists.");
    }
    const std::int64_t ttl = integer_argument(call[2]);
    if (ttl < 0) throw bad_argument("Invalid TTL value, must be >= 0");
    if (!format::has_sound_footer(call[3])) {
        throw bad_argument("DUMP payload version or checksum are wrong");
    }
    Expiry expiry;
    if (ttl > 0) {
        expiry = absolute_time(call, ttl, options.is_absolute ? kAtMilliseconds : kInMilliseconds);
    }
    auto [entry, is_payload_regular] = read_payload(call, call[3], expiry);
    if (!expiry || call.is_replay() || *expiry > call.now_ms()) {
        // The log gets a regular one, which every release replays.
        const std::string rewritten = is_payload_regular ? "" : payload_of(*entry);
        call.barrier().put(key, std::move(entry), "restore");
        call.log_as("RESTORE", {key.name(), format::Item(expiry.value_or(0)).view(),
                                is_payload_regular ? call[3] : rewritten, "REPLACE", "ABSTTL"});
    } else if (key.entry() != nullptr) {
        call.barrier().remove(key, "del");
        call.log_as("DEL", {key.name()});
    }
    call.reply().ok();
}

constexpr auto kDumpRestoreCommands = std::to_array<Command>({
    {"DUMP", 2, kRead, kOneKey, dump, "key"},
    {"RESTORE", -4, kGrowingWrite, kOneKey, restore,
     "key milliseconds payload [REPLACE] [ABSTTL] [IDLETIME seconds|FREQ frequency]"},
});

}  // namespace

std::span<const Command> dump_restore_commands() { return kDumpRestoreCommands; }

}  // namespace larder::engine
