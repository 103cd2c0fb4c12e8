// One row of the command table.
#pragma once

#include <cstdint>
#include <vector>

#include "format/base/bytes.h"
#include "format/base/function_ref.h"

namespace larder::engine {

class Call;

using CommandFlags = std::uint32_t;

// Changes nothing, so it runs in parallel with other reads.
inline constexpr CommandFlags kRead = 0;
// Needs the keyspace to itself.
inline constexpr CommandFlags kExclusive = 1 << 0;
// May change data. The handler must say what to log, with Call::log_as.
inline constexpr CommandFlags kWrite = 1 << 1 | kExclusive;
// May stand in a log. Unless the handler says otherwise, it is logged as it was given, so its
// effect must not depend on the clock, on chance, or on the order of a hash table.
inline constexpr CommandFlags kLogged = 1 << 2;
inline constexpr CommandFlags kLoggedWrite = kWrite | kLogged;
// Runs at once inside MULTI, rather than being queued.
inline constexpr CommandFlags kNeverQueued = 1 << 3;
// Outside a transaction, it runs with no lock held and takes its own.
inline constexpr CommandFlags kUnlocked = 1 << 4;
// Refused inside a transaction.
inline constexpr CommandFlags kNotInTransaction = 1 << 10;

// May need more memory, so the memory ceiling applies.
inline constexpr CommandFlags kGrows = 1 << 5;
inline constexpr CommandFlags kGrowingWrite = kLoggedWrite | kGrows;
// Only takes data away, so a full disk still takes it. So does any command that logs a DEL.
inline constexpr CommandFlags kDeletes = 1 << 12;
inline constexpr CommandFlags kDeletingWrite = kLoggedWrite | kDeletes;
// Empties whole databases, so a full disk takes it even after refusing other deletions.
inline constexpr CommandFlags kFlushes = 1 << 11;
// May wait for a key to be filled.
inline constexpr CommandFlags kWaits = 1 << 6 | kExclusive;
// The same for a write, which logs the plain change that it comes to.
inline constexpr CommandFlags kBlocks = kWaits | kWrite;
// Only a log holds it. To a client, there is no such command.
inline constexpr CommandFlags kOnlyInLogs = 1 << 13 | kLoggedWrite;
// Changes something other than data, such as the session, which no rollback would restore.
inline constexpr CommandFlags kStateful = 1 << 7;
// Its next word names a subcommand.
inline constexpr CommandFlags kParent = 1 << 8;
// May read keys that its words do not name.
inline constexpr CommandFlags kReadsAnyKey = 1 << 14;
// larder-server takes it before a password has been given.
inline constexpr CommandFlags kBeforeAuth = 1 << 9;
// larder-server takes it while a slow script runs.
inline constexpr CommandFlags kWhileBusy = 1 << 15;
// A script may not send it. Nor may it send what is kStateful, but for SELECT.
inline constexpr CommandFlags kNotInScripts = 1 << 16;
// Runs a script, whose commands are its own.
inline constexpr CommandFlags kRunsScript = 1 << 17 | kExclusive | kReadsAnyKey | kNotInScripts;
// Sends a message, as part of its commit.
inline constexpr CommandFlags kPublishes = 1 << 18 | kExclusive;
// A RESP2 client may send it while it is subscribed.
inline constexpr CommandFlags kWhileSubscribed = 1 << 19;

// Which words are keys, counting the command's name as word 0.
struct KeyPositions {
    int first = 0;  // 0 for none.
    int last = 0;   // Negative counts from the end.
    int step = 1;
    int count_at = 0;  // If not 0, this word says how many more keys follow it, `step` apart.
    // If not null, this adds the keys that options name.
    void (*add_more)(Words words, std::vector<Bytes>& keys) = nullptr;

    bool operator==(const KeyPositions&) const = default;
    bool are_movable() const { return count_at > 0 || add_more != nullptr; }
};

inline constexpr KeyPositions kNoKeys{};
inline constexpr KeyPositions kOneKey{1, 1};
inline constexpr KeyPositions kTwoKeys{1, 2};
inline constexpr KeyPositions kAllKeys{1, -1};

struct Command {
    // In upper case. A subcommand is "OBJECT|ENCODING". A parent needs no handler.
    Bytes name;
    // The number of words, with the name. Negative means at least that many.
    int arity;
    CommandFlags flags;
    KeyPositions keys;
    void (*handler)(Call&);
    Bytes syntax;

    bool has(CommandFlags wanted) const { return (flags & wanted) == wanted; }
    // Whether it can run in a transaction's function or a script. SELECT ends with those.
    bool can_be_undone() const { return !has(kStateful) || has(kLogged); }
    // Whether it may have to wait for another process's write.
    bool may_take_turn() const { return has(kExclusive) || (has(kUnlocked) && !has(kWhileBusy)); }
    bool runs_script_that_may_write() const { return has(kRunsScript) && !name.ends_with("_RO"); }
};

std::vector<Bytes> keys_of(const Command& command, Words words);

// Visits the keys that a read depends on. Returns false instead if it may depend on anything else.
bool visit_keys_read(const Command& command, Words words, FunctionRef<void(Bytes)> visit);

}  // namespace larder::engine
