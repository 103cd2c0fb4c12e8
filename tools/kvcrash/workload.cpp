#include "tools/kvcrash/workload.h"

#include <fmt/core.h>

#include "tools/kvcrash/history.h"

namespace larder::crash {
namespace {

// Strings, counters, lists, sets, hashes and sorted sets. A key's name fixes its type.
constexpr Bytes kKinds = "snlShz";

struct RollBack {};

// RENAME of a missing key is the one command here that may be refused.
Reply run(Commands& store, const Argv& words) {
    try {
        return store.command(words);
    } catch (const Error& error) {
        if (Bytes(error.what()) != "ERR no such key") throw;
        return {};
    }
}

}  // namespace

Options Workload::choose_options() {
    const std::size_t limit = 1 + random_.below(8);
    return {.sync = static_cast<SyncMode>(random_.below(4) % 3),
            .keep_generations = 1 + random_.below(3),
            .snapshot_after_log_bytes = random_.below(3) * 600,
            .encodings = {limit, limit, 10, limit, 10, 20 * limit}};
}

std::string Workload::key(char kind) { return fmt::format("{}{}", kind, random_.below(2)); }

std::string Workload::member() {
    const std::uint64_t number = random_.below(16);
    return random_.below(4) == 0 ? fmt::format("member {}", number)
                                 : std::to_string(number * number * number * 11);
}

// Some span several sectors.
std::string Workload::value() {
    return std::string(1 + random_.below(random_.below(10) == 0 ? 1300 : 12),
                       static_cast<char>('a' + random_.below(26)));
}

Argv Workload::with_members(Argv words, Bytes before_each, bool adds_value) {
    for (std::uint64_t left = 1 + random_.below(5); left > 0; --left) {
        if (!before_each.empty())
            words.push_back(fmt::format("{}{}", random_.below(9), before_each));
        words.push_back(member());
        if (adds_value) words.push_back(member());
    }
    return words;
}

Argv Workload::key_command() {
    const char kind = kKinds[random_.below(kKinds.size())];
    const std::string delay = std::to_string(1 + random_.below(2000));
    const std::string far_off = std::to_string(4'102'444'800'000 + random_.below(1000));
    switch (random_.below(14)) {
        case 0: return random_.below(3) == 0 ? Argv{"FLUSHDB"} : Argv{"SWAPDB", "0", "1"};
        case 1:
        case 2: return {"DEL", key(kind)};
        case 3:
        case 4: return {"PERSIST", key(kind)};
        case 5:
        case 6: return {"RENAME", key(kind), key(kind)};
        case 7: return {"SET", key('s'), value(), "PXAT", random_.below(2) == 0 ? "1" : far_off};
        case 8:
        case 9:
            return has_exact_clock_ ? Argv{"SET", key('s'), value(), "PX", delay}
                                    : Argv{"DEL", key('s')};
        default:
            return has_exact_clock_ ? Argv{"PEXPIRE", key(kind), delay}
                                    : Argv{"PEXPIREAT", key(kind), far_off};
    }
}

Argv Workload::next_command() {
    switch (random_.below(20)) {
        case 0: return {"SET", key('s'), value()};
        case 1: return {"APPEND", key('s'), value()};
        case 2:
        case 3: return {"INCRBY", key('n'), std::to_string(1 + random_.below(1000))};
        case 4: return with_members({"RPUSH", key('l')});
        case 5:
            return random_.below(2) == 0 ? Argv{"LPOP", key('l')}
                                         : Argv{"LREM", key('l'), "0", member()};
        case 6:
        case 7: return with_members({"SADD", key('S')});
        case 8: return with_members({"SREM", key('S')});
        case 9: return {"SPOP", key('S'), "2"};
        case 10: return {"SUNIONSTORE", key('S'), key('S'), key('S')};
        case 11: return with_members({"HSET", key('h')}, {}, true);
        case 12: return {"HDEL", key('h'), member()};
        case 13: return with_members({"ZADD", key('z')}, ".5");
        case 14: return {"ZINCRBY", key('z'), "0.1", member()};
        case 15: return {"ZREM", key('z'), member()};
        default: return key_command();
    }
}

void Workload::commit(Database& db, FunctionRef<void(const std::vector<Argv>&)> announce) {
    std::vector<Argv> commands = {next_command()};
    // Only in a transaction is a draw known before it is committed.
    if (commands[0][0] != "SPOP" && random_.below(5) != 0) {
        announce(commands);
        run(db, commands[0]);
        return;
    }
    for (std::uint64_t more = random_.below(5); more > 0; --more) {
        commands.push_back(random_.below(5) == 0
                               ? Argv{"SELECT", std::to_string(random_.below(kModelDatabases))}
                               : next_command());
    }
    const bool rolls_back = random_.below(4) == 0;
    try {
        db.transaction([&](Transaction& transaction) {
            for (Argv& words : commands) {
                const Reply reply = run(transaction, words);
                if (words[0] != "SPOP") continue;
                words = {"SREM", words[1]};
                for (const Reply& drawn : reply.elements) words.push_back(drawn.string);
            }
            if (rolls_back) throw RollBack();
            announce(commands);
        });
    } catch (const RollBack&) {
        // As intended.
    }
}

Inspection::Inspection(persistence::Env& env, const persistence::Path& directory) {
    if (env.kind_of(directory) == persistence::PathKind::missing) return;
    engine::Engine engine({}, env.random());
    verdict = recover(env, directory, {.engine = &engine, .check_history = true});
    for (const persistence::Problem& problem : verdict.problems) {
        if (problem.status == persistence::Status::torn_tail) continue;
        throw BrokenPromise(fmt::format("kvcheck finds damage in {} at offset {}: {}", problem.file,
                                        problem.offset, problem.message));
    }
    data = Model::read_from(engine.keyspace(), env.now_ms());
}

void Inspection::check_agrees_with(Database& db) const {
    if (db.torn_tail().has_value() != (verdict.status() == persistence::Status::torn_tail)) {
        throw BrokenPromise("kvcheck and opening disagree about a torn tail");
    }
    if (const Model opened = Model::read_from(db); opened != data) {
        throw BrokenPromise(
            fmt::format("kvcheck and opening disagree about {}", opened.first_difference(data)));
    }
}

}  // namespace larder::crash
