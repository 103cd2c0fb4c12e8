#pragma once

#include "format/base/function_ref.h"
#include "format/base/random.h"
#include "larder/database.h"
#include "persistence/recovery/recovery.h"
#include "tools/kvcrash/promises/model.h"

namespace larder::crash {

// Random commits on every type, with expiry and transactions.
class Workload {
public:
    // Only a clock that stands still during a commit lets a model follow short expiries.
    Workload(std::uint64_t seed, bool has_exact_clock)
        : random_(seed), has_exact_clock_(has_exact_clock) {}

    // Small encoding limits, frequent snapshots, and any sync mode.
    Options choose_options();

    // Tries one commit. `announce` gets its commands just before, with any draw already made. A
    // transaction that is rolled back announces nothing.
    void commit(Database& db, FunctionRef<void(const std::vector<Argv>&)> announce);

    // Runs a few commands, and returns them with any draw made.
    std::vector<Argv> run_some_in(Transaction& transaction);

private:
    void add_more(std::vector<Argv>& commands);
    Argv next_command();
    Argv key_command();
    Argv field_expiry_command();
    Argv stream_command();
    Argv with_members(Argv words, Bytes before_each = {}, bool adds_value = false);
    std::string key(char kind);
    std::string member();
    std::string value();

    Random random_;
    bool has_exact_clock_;
};

// What kvcheck would find. Throws BrokenPromise if it would find damage.
struct Inspection {
    Inspection(persistence::Env& env, const persistence::Path& directory);

    // Throws BrokenPromise unless opening found the same.
    void check_agrees_with(Database& db) const;
    // The same for the real files, opened read-only to leave their recovery to the next writer.
    void check_agrees_with_reader(const persistence::Path& directory) const;

    persistence::Verdict verdict;
    Model data;
};

}  // namespace larder::crash
