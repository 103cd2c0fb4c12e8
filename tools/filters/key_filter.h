#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "format/base/glob.h"
#include "format/keys/fingerprint_set.h"
#include "format/keys/key_stream.h"
#include "tools/filters/text_pattern.h"

namespace larder::tools {

// Redis Cluster shares keys among its nodes by these.
using Slots = std::bitset<kSlotCount>;

std::size_t slot_of(Bytes key);
// From "0-5460", "7" or several of those with commas between. Throws UsageError.
Slots parse_slots(const std::string& text);

// A name is kept if it matches any of the first three, or those are empty, and none of `excluded`.
struct NameFilter {
    // Matching uses up an allowance of work.
    mutable std::vector<format::Glob> globs;
    std::set<std::string, std::less<>> exact;
    std::vector<TextPattern> regexes;
    mutable std::vector<format::Glob> excluded;

    bool picks() const { return !globs.empty() || !exact.empty() || !regexes.empty(); }
    bool keeps_all() const { return !picks() && excluded.empty(); }
    bool keeps(Bytes name) const;
};

// If any of these is set, a key is kept if it expires between the two times, or if it never does
// and `persistent` is set.
struct ExpiryFilter {
    std::optional<std::int64_t> after_ms;
    std::optional<std::int64_t> before_ms;
    bool persistent = false;

    bool has_window() const { return after_ms || before_ms; }
    bool keeps_all() const { return !has_window() && !persistent; }
    bool keeps(std::optional<std::int64_t> expires_at_ms) const;
};

// In bytes, as KeySize counts them. Both ends are included.
struct SizeFilter {
    std::optional<std::uint64_t> least;
    std::optional<std::uint64_t> most;

    bool keeps_all() const { return !least && !most; }
};

// Which keys to keep. A condition that is not set keeps all.
struct KeyFilter {
    NameFilter names;
    std::optional<std::uint64_t> db;
    std::optional<Slots> slots;
    // Those that an earlier reading has chosen, by hash_of_key() with a seed of 0.
    std::shared_ptr<const format::FingerprintSet> chosen;

    std::optional<std::string> type;
    ExpiryFilter expiry;
    SizeFilter size;
    // Leave out the keys and the fields that have expired by then.
    std::optional<std::int64_t> live_at_ms;

    bool keeps_all() const {
        return names.keeps_all() && !db && !slots && !chosen && !looks_at_values();
    }
    bool looks_at_values() const {
        return type || !expiry.keeps_all() || !size.keeps_all() || live_at_ms;
    }
    // Whether the user has asked for some keys, and so for nothing that is no key. Leaving some out
    // does not count, and every node of a cluster needs the functions.
    bool picks_keys() const {
        return names.picks() || type || db || size.least || expiry.has_window();
    }

    // Whatever its database.
    bool keeps_name(Bytes key) const;
    bool is_chosen(DbIndex in_db, Bytes key) const {
        return !chosen || chosen->contains(format::hash_of_key(in_db, key, 0));
    }
    // From a key's first piece, and so without regard to its size.
    bool keeps(const format::Piece& piece) const;
};

}  // namespace larder::tools
