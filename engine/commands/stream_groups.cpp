// XGROUP and XACK.
#include "engine/commands/families.h"
#include "engine/commands/stream_handover.h"

namespace larder::engine {
namespace {

struct GroupOptions {
    bool may_create_stream = false;
    std::int64_t entries_read = -1;

    GroupOptions(const Call& call, bool is_for_new_group) {
        for (OptionReader options(call.from(5)); !options.done();) {
            if (is_for_new_group && options.take("MKSTREAM")) {
                may_create_stream = true;
            } else if (options.take("ENTRIESREAD", 1)) {
                entries_read = integer_argument(options.next());
                if (entries_read < -1)
                    throw bad_argument("value for ENTRIESREAD must be positive or -1");
            } else {
                throw subcommand_syntax_error(call);
            }
        }
    }

    format::GroupPosition position_at(Bytes id, const Stream& stream) const {
        const format::StreamCounters& counters = stream.counters();
        format::GroupPosition position = {id == "$" ? counters.last_id : id_argument(id)};
        if (entries_read >= 0)
            position.entries_read =
                std::min(static_cast<std::uint64_t>(entries_read), counters.entries_added);
        return position;
    }
};

StreamEditor edit_stream_of_group(const Call& call, bool may_create = false) {
    StreamEditor stream = call.edit_stream(call[2]);
    if (may_create) stream.create();
    if (stream.get() != nullptr) return stream;
    throw bad_argument(
        "The XGROUP subcommand requires the key to exist. Note that for CREATE you may want to use "
        "the MKSTREAM option to create an empty stream automatically.");
}

void log_group_change(Call& call, const StreamEditor& stream, EventName event) {
    stream.raise(event);
    call.log_as("XGROUP", call.from(1));
}

void xgroup_create(Call& call) {
    const GroupOptions options(call, true);
    StreamEditor stream = edit_stream_of_group(call, options.may_create_stream);
    if (call.size() > 8) throw subcommand_syntax_error(call);
    const format::GroupPosition position = options.position_at(call[4], *stream.get());
    if (stream.get()->find_group(call[3]) != nullptr)
        throw Error(ErrorCode::bad_argument, "BUSYGROUP Consumer Group name already exists");
    stream.put_group(call[3], position);
    log_group_change(call, stream, "xgroup-create");
    call.reply().ok();
}

void xgroup_setid(Call& call) {
    const GroupOptions options(call, false);
    StreamEditor stream = edit_stream_of_group(call);
    subcommand_group_argument(call, *stream.get());
    if (call.size() > 7) throw subcommand_syntax_error(call);
    const bool is_extreme = call[4] == "-" || call[4] == "+";
    stream.put_group(
        call[3], options.position_at(is_extreme ? range_start_argument(call[4]).text() : call[4],
                                     *stream.get()));
    log_group_change(call, stream, "xgroup-setid");
    call.reply().ok();
}

void xgroup_destroy(Call& call) {
    StreamEditor stream = edit_stream_of_group(call);
    const bool exists = stream.get()->find_group(call[3]) != nullptr;
    call.reply().flag(exists);
    if (!exists) return;
    stream.erase_group(call[3]);
    stream.announce();
    log_group_change(call, stream, "xgroup-destroy");
}

void xgroup_createconsumer(Call& call) {
    StreamEditor stream = edit_stream_of_group(call);
    call.reply().flag(subcommand_group_argument(call, *stream.get()).find_consumer(call[4]) ==
                      nullptr);
    Handover(call, stream, call[2], call[3], call[4]).finish();
}

void xgroup_delconsumer(Call& call) {
    StreamEditor stream = edit_stream_of_group(call);
    const auto* consumer = subcommand_group_argument(call, *stream.get()).find_consumer(call[4]);
    call.reply().count(consumer == nullptr ? 0 : consumer->pending.size());
    if (consumer == nullptr) return;
    stream.erase_consumer(call[3], call[4]);
    log_group_change(call, stream, "xgroup-delconsumer");
}

void xack(Call& call) {
    StreamEditor stream = call.edit_stream(call.key());
    if (stream.get() == nullptr || stream.get()->find_group(call[2]) == nullptr)
        return call.reply().count(0);
    std::size_t acknowledged = 0;
    for (const StreamId id : id_arguments(call.from(3))) {
        if (stream.erase_pending(call[2], id)) ++acknowledged;
    }
    call.reply().count(acknowledged);
}

constexpr auto kStreamGroupCommands = std::to_array<Command>({
    {"XGROUP", -2, kParent, kNoKeys, nullptr, ""},
    {"XGROUP|CREATE",
     -5,
     kGrowingWrite,
     {2, 2},
     xgroup_create,
     "key group id|$ [MKSTREAM] [ENTRIESREAD count]"},
    {"XGROUP|SETID", -5, kLoggedWrite, {2, 2}, xgroup_setid, "key group id|$ [ENTRIESREAD count]"},
    {"XGROUP|DESTROY", 4, kDeletingWrite, {2, 2}, xgroup_destroy, "key group"},
    {"XGROUP|CREATECONSUMER",
     5,
     kWrite | kGrows,
     {2, 2},
     xgroup_createconsumer,
     "key group consumer"},
    {"XGROUP|DELCONSUMER", 5, kDeletingWrite, {2, 2}, xgroup_delconsumer, "key group consumer"},
    {"XGROUP|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
    {"XACK", -4, kDeletingWrite, kOneKey, xack, "key group id [id ...]"},
});

}  // namespace

std::span<const Command> stream_group_commands() { return kStreamGroupCommands; }

}  // namespace larder::engine
