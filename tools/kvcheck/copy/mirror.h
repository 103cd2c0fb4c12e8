#pragma once

#include <chrono>
#include <set>

#include "tools/kvcheck/copy/changed_keys.h"
#include "tools/kvcheck/copy/key_checker.h"
#include "tools/kvcheck/copy/key_sender.h"

namespace larder::tools {

// Keeps a destination, which has been given a store's keys, in step with that store.
class Mirror {
public:
    struct Context {
        ChangedKeys& changes;
        Destination& destination;
        const ExportTarget& target;
        LeftOut& left_out;
        KeyChecker* checker;  // Null to read nothing back.
        bool replaces;
        format::Libraries* sent_libraries;  // Null if only some keys are being copied.
    };

    explicit Mirror(const Context& context);

    // Returns once a signal has come, and all that was committed before it has been sent and
    // checked.
    void run();

private:
    using Name = ChangedKeys::Name;

    bool send_changes();
    void send_libraries(format::Libraries& sent);
    void disown_expired(ChangedKeys::Keys& keys);
    void send(const Name& name, ChangedKeys::Key& key);
    void check(const Name& name);
    bool stream(const Name& name, format::KeySink& sink);
    void show_lag(bool is_behind);

    Context copy_;
    KeySender sender_;
    std::set<DbIndex> databases_;  // Those that the destination is known to have.
    // To check a large key after each edit would cost as much as to send it.
    std::set<Name> edited_;
    bool has_refused_edit_ = false;
    std::int64_t longest_lag_ms_ = 0;
    std::optional<std::uint64_t> seq_shown_as_caught_up_;
    std::chrono::steady_clock::time_point next_shown_at_;
};

}  // namespace larder::tools
