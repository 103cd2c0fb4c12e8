// The inputs are read three times: to survey them, to send them, and to check what arrived.
#include <fmt/core.h>

#include "format/base/text.h"
#include "tools/common/output.h"
#include "tools/common/progress.h"
#include "tools/filters/filtered_sink.h"
#include "tools/kvcheck/copy/mirror.h"
#include "tools/kvcheck/copy/survey.h"
#include "tools/kvcheck/export/target_filter.h"
#include "tools/kvcheck/subcommands/subcommands.h"

namespace larder::tools {
namespace {

void check_can_follow(const Merge& inputs) {
    const Selection& selection = inputs.selection();
    if (inputs.sources().size() > 1 || inputs.sources().front()->report().kind != SourceKind::store)
        throw UsageError("copy --follow takes one live store's directory");
    if (selection.until.is_set() || selection.drops_expiry || !selection.filter.size.keeps_all() ||
        inputs.allows_conflicts()) {
        throw UsageError(
            "--follow cannot be combined with --until-seq, --until-time, --drop-expiry, "
            "--min-bytes, --max-bytes or --on-conflict");
    }
}

class Copy {
public:
    Copy(Merge& inputs, const CopyRequest& request)
        : inputs_(inputs),
          request_(request),
          destination_(request.to),
          target_(describe_servers(destination_)) {}

    int run();

private:
    bool survey();
    bool send();
    bool read(Bytes stage, format::KeySink& sink);
    void note_difference(DbIndex db, Bytes key, Bytes part);
    std::string where() const;

    Merge& inputs_;
    const CopyRequest& request_;
    Destination destination_;
    ExportTarget target_;
    LeftOut left_out_{inputs_.selection().filter, inputs_.selection().skips_unsupported};
    std::optional<ChangedKeys> changes_;
    KeyFilter live_;  // As of the last reading.
    Report besides_keys_;
    std::uint64_t sent_count_ = 0;
    std::uint64_t difference_count_ = 0;
    std::string last_different_;
};

int Copy::run() {
    if (!survey() || !send()) return inputs_.conclude();
    KeyChecker checker(destination_, std::bind_front(&Copy::note_difference, this));
    if (request_.checks && !read("checking", checker)) return inputs_.conclude();
    std::string outcome = fmt::format("copied {} to {}", counted(sent_count_, "key"), where());
    if (changes_ && difference_count_ == 0) {
        print_message(outcome);
        Mirror({*changes_, destination_, target_, left_out_, request_.checks ? &checker : nullptr,
                request_.replaces,
                inputs_.selection().filter.picks_keys() ? nullptr : &besides_keys_.functions})
            .run();
        outcome = fmt::format("{} is up to date with sequence number {}", where(), changes_->seq());
    }
    if (difference_count_ > 0) {
        print_message(
            fmt::format("the copy is wrong: {} read back differently. Is something else writing to "
                        "the server, or is it evicting keys?",
                        counted(difference_count_, "key")));
        return kExitDifferent;
    }
    const Bytes checked = !request_.checks ? ""
                          : changes_       ? "; each key read back the same once it was sent"
                                           : "; all read back the same";
    print(format::printable(fmt::format("{}{}{}\n", outcome, left_out_.summary(), checked)));
    return inputs_.conclude();
}

// Returns false at damage. It throws if anything else would keep the copy from being whole.
bool Copy::survey() {
    inputs_.allow_rereading();
    for (const auto& source : inputs_.sources()) {
        if (destination_.is_cluster() && source->report().is_replayed())
            warn_of_commands_across_slots(*source);
    }
    if (request_.follows) changes_.emplace(inputs_);
    Survey survey(destination_, request_.replaces);
    if (!inputs_.prepare(left_out_) || !read("reading", survey)) return false;
    if (changes_) changes_->note_unsent(live_.live_at_ms.value(), left_out_);
    besides_keys_ = inputs_.besides_keys();
    left_out_.add_records_for_servers(besides_keys_);
    survey.finish(besides_keys_.functions);
    print_message(fmt::format("sending {} to {}", counted(survey.key_count(), "key"), where()));
    return true;
}

bool Copy::send() {
    KeySender sender(destination_, target_, left_out_);
    sender.set_replaces(request_.replaces);
    try {
        const DeferredSignals deferred;
        for (const auto& [name, code] : besides_keys_.functions) {
            for (const Address& primary : destination_.primaries())
                destination_.ask(primary, {"FUNCTION", "LOAD", "REPLACE", code});
        }
        if (!read("sending", sender)) return false;
    } catch (const std::exception&) {
        print_message(
            "the copy is unfinished, and its last keys may be incomplete; to start again, add "
            "--replace");
        throw;
    }
    sent_count_ = sender.key_count();
    if (const std::uint64_t expired = inputs_.expired_count(); expired > 0) {
        print_message(fmt::format(
            "warning: the time of {} has passed, so the copy lacks {}; --drop-expiry prevents that",
            counted(expired, "key"), expired == 1 ? "it" : "them"));
    }
    return true;
}

// Streams what the server can hold, less what has expired, and waits for all that `sink` sends.
bool Copy::read(Bytes stage, format::KeySink& sink) {
    set_progress_stage(stage);
    TargetFilter fitted(target_, left_out_, sink);
    live_.live_at_ms = persistence::system_env().now_ms();
    FilteredSink unexpired(live_, fitted);
    const bool is_sound = inputs_.stream(left_out_, unexpired).has_value();
    destination_.drain();
    return is_sound;
}

void Copy::note_difference(DbIndex db, Bytes key, Bytes part) {
    constexpr std::uint64_t kMostNamed = 20;
    const std::string name = key_name(db, key);
    if (std::exchange(last_different_, name) != name && ++difference_count_ <= kMostNamed)
        print_message(fmt::format("{} differs on the server: {}", name, part));
}

std::string Copy::where() const {
    const std::string address = destination_.address().text();
    const std::size_t primaries = destination_.primaries().size();
    return destination_.is_cluster() ? fmt::format("the cluster at {} ({} {})", address, primaries,
                                                   primaries == 1 ? "primary" : "primaries")
                                     : address;
}

}  // namespace

int copy(Merge& inputs, const CopyRequest& request) {
    if (request.follows) check_can_follow(inputs);
    return Copy(inputs, request).run();
}

}  // namespace larder::tools
