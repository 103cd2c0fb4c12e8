#include "tools/kvcheck/copy/mirror.h"

#include <fmt/core.h>

#include <thread>

#include "format/redis/resp/resp_writer.h"
#include "tools/filters/filtered_sink.h"
#include "tools/filters/piece_sinks.h"
#include "tools/kvcheck/copy/survey.h"
#include "tools/kvcheck/export/target_filter.h"

namespace larder::tools {

using namespace std::chrono_literals;
using persistence::system_env;

Mirror::Mirror(const Context& context)
    : copy_(context), sender_(context.destination, context.target, context.left_out) {}

void Mirror::run() {
    const DeferredSignals signals(DeferredSignals::Meaning::finish);
    print_message("following the store; to finish, stop its writers and press Ctrl-C");
    for (bool is_last = false; !is_last || has_refused_edit_;) {
        is_last = DeferredSignals::is_asked_to_finish();
        const bool was_behind = send_changes();
        show_lag(was_behind);
        if (!was_behind && !is_last) std::this_thread::sleep_for(10ms);
    }
    for (const Name& name : edited_) check(name);
    copy_.destination.drain();
}

// Returns whether there were any.
bool Mirror::send_changes() {
    has_refused_edit_ = false;
    ChangedKeys::Keys keys = copy_.changes.take();
    if (copy_.sent_libraries != nullptr) send_libraries(*copy_.sent_libraries);
    disown_expired(keys);
    for (auto& [name, key] : keys) send(name, key);
    copy_.destination.drain();
    if (keys.empty()) return false;
    longest_lag_ms_ =
        std::max(longest_lag_ms_, system_env().now_ms() - copy_.changes.oldest_time_ms());
    for (const auto& [name, key] : keys) {
        if (key.needs_all) {
            edited_.erase(name);
            if (key.was_sent || copy_.changes.find(name) != nullptr) check(name);
        } else {
            edited_.insert(name);
        }
    }
    copy_.destination.drain();
    return true;
}

void Mirror::send_libraries(format::Libraries& sent) {
    const format::Libraries& current = copy_.changes.libraries();
    if (current == sent) return;
    const auto is_in = [](const format::Libraries& libraries, const auto& library) {
        const auto found = libraries.find(library.first);
        return found != libraries.end() && found->second == library.second;
    };
    format::Libraries added = current;
    std::erase_if(added, [&](const auto& library) { return sent.contains(library.first); });
    if (!added.empty()) Survey(copy_.destination, copy_.replaces).check_functions(added);
    for (const Address& primary : copy_.destination.primaries()) {
        // The old ones go first, since a function may have moved from one library to another.
        for (const auto& old : sent) {
            if (!is_in(current, old))
                copy_.destination.ask(primary, {"FUNCTION", "DELETE", old.first});
        }
        for (const auto& library : current) {
            if (!is_in(sent, library))
                copy_.destination.ask(primary, {"FUNCTION", "LOAD", "REPLACE", library.second});
        }
    }
    sent = current;
}

void Mirror::disown_expired(ChangedKeys::Keys& keys) {
    for (auto& [name, key] : keys) {
        if (!key.expiry_if_ours) continue;
        Request request = {.db = name.first, .key = name.second};
        request.on_reply = [asked = &key](const Request& /*request*/, const Reply& reply) {
            asked->was_sent =
                reply.type == Reply::Type::integer && reply.integer == asked->expiry_if_ours;
        };
        format::append_resp(request.commands, {"PEXPIRETIME", name.second});
        copy_.destination.read(std::move(request));
    }
    copy_.destination.drain();
}

void Mirror::send(const Name& name, ChangedKeys::Key& key) {
    if (key.needs_all) {
        const bool exists = copy_.changes.find(name) != nullptr;
        if (exists && databases_.insert(name.first).second)
            require_database(copy_.destination, name.first);
        sender_.set_replaces(key.was_sent || copy_.replaces);
        if (stream(name, sender_)) return;
        if (key.was_sent) sender_.remove(name.first, name.second);
        if (exists) copy_.changes.note_unsent(name);
        return;
    }
    const auto resend_if_refused = [this](const Request& request, const Reply& reply) {
        if (reply.type != Reply::Type::error) return;
        copy_.changes.resend({request.db, request.key});
        has_refused_edit_ = true;
    };
    for (ChangedKeys::Batch& batch : key.edits) {
        copy_.destination.write({.db = name.first,
                                 .key = name.second,
                                 .commands = std::move(batch.commands),
                                 .command_count = batch.count,
                                 .on_reply = resend_if_refused});
    }
}

void Mirror::check(const Name& name) {
    if (copy_.checker != nullptr && !stream(name, *copy_.checker) &&
        copy_.changes.find(name) == nullptr)
        copy_.checker->expect_absent(name.first, name.second);
}

// Returns false if the key is gone, has expired, or is one that the server cannot hold.
bool Mirror::stream(const Name& name, format::KeySink& sink) {
    const engine::Entry* entry = copy_.changes.find(name);
    if (entry == nullptr) return false;
    bool has_passed_any = false;
    EachPiece noting([&](const format::Piece& piece) {
        has_passed_any = true;
        sink.accept({&piece, 1});
    });
    TargetFilter fitted(copy_.target, copy_.left_out, noting);
    KeyFilter live;
    live.live_at_ms = system_env().now_ms();
    FilteredSink unexpired(live, fitted);
    format::PieceWriter out(unexpired);
    entry->write_to(out, name.first);
    out.flush();
    return has_passed_any;
}

void Mirror::show_lag(bool is_behind) {
    const auto now = std::chrono::steady_clock::now();
    const std::uint64_t seq = copy_.changes.seq();
    if (now < next_shown_at_ || seq_shown_as_caught_up_ == seq) return;
    next_shown_at_ = now + 1s;
    // A busy store is idle between any two commits, so it has caught up only after a quiet second.
    if (!is_behind && longest_lag_ms_ == 0) seq_shown_as_caught_up_ = seq;
    print_message(fmt::format("sent through sequence number {}; lag {} ms{}", seq,
                              std::exchange(longest_lag_ms_, 0),
                              seq_shown_as_caught_up_ == seq ? ", caught up" : ""));
}

}  // namespace larder::tools
