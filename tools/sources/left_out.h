#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <unordered_set>

#include "format/keys/key_stream.h"
#include "tools/filters/key_filter.h"
#include "tools/sources/report.h"

namespace larder::tools {

// 'db 0 key "name"'.
std::string key_name(DbIndex db, Bytes key);

// Ends the program with kExitUnsupported.
class CannotHold : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

// What a source has and the output cannot hold. Nothing of that kind goes by silently.
class LeftOut {
public:
    LeftOut(const KeyFilter& filter, bool is_allowed) : filter_(filter), is_allowed_(is_allowed) {}

    // What the filter leaves out anyway is no loss.
    bool is_wanted(DbIndex db, Bytes key) const {
        return (!filter_.db || *filter_.db == db) && filter_.keeps_name(key);
    }

    const KeyFilter& filter() const { return filter_; }

    // Tells the user, once for each `what`. Throws CannotHold unless leaving out is allowed.
    void add(const std::string& what, Bytes reason);
    // The same for what is too slight to stop for.
    void mention(const std::string& what, Bytes reason);
    bool has_key(DbIndex db, Bytes key) const;
    // The functions that the report lists, and whatever else is no key.
    void add_all_but_keys(const Report& report, Bytes why_no_functions);
    void add_records_for_servers(const Report& report);

    // To end a sentence with; empty if nothing was left out.
    std::string summary() const;

private:
    const KeyFilter& filter_;
    bool is_allowed_;
    std::unordered_set<std::uint64_t> told_;
};

// Passes on the keys that are within Larder's limits, and leaves out the rest.
class SupportedKeyFilter final : public format::KeySink {
public:
    using Listener = std::function<void(const format::Piece&)>;

    SupportedKeyFilter(format::KeySink& next, LeftOut& left_out, Listener on_left_out = {})
        : next_(next), left_out_(left_out), on_left_out_(std::move(on_left_out)) {}

    void expect(const format::KeyCounts& counts) override { next_.expect(counts); }
    void accept(std::span<const format::Piece> pieces) override;

private:
    bool admits(const format::Piece& piece);

    format::KeySink& next_;
    LeftOut& left_out_;
    Listener on_left_out_;
    bool admits_current_ = false;
};

}  // namespace larder::tools
