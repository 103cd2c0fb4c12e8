#include "tools/kvcrash/promises/workload.h"

#include <fmt/core.h>

#include "format/redis/rdb/dump_payload.h"
#include "tools/kvcrash/promises/history.h"

namespace larder::crash {
namespace {

// Strings, counters, lists, sets, hashes, sorted sets, streams, arrays and a module's values. A
// key's name fixes its type.
constexpr Bytes kKinds = "snlShztam";

constexpr std::uint64_t kFarOffMs = 4'102'444'800'000;

struct RollBack {};

// Of a made-up module that saves one string.
std::string module_payload(Bytes string) {
    constexpr std::uint64_t kModuleId = 0x92F72B6AC8576400;
    constexpr std::uint64_t kStringItem = 5;
    std::string payload;
    format::append(payload, format::RdbType::module);
    for (const std::uint64_t number : {kModuleId, kStringItem, std::uint64_t{string.size()}})
        format::append_rdb_length(payload, number);
    payload.append(string).push_back('\0');
    format::seal_dump_payload(payload, format::kPortableRdbVersion);
    return payload;
}

// A command here may be refused only for a key or a group that is missing, or is there already.
Reply run(Commands& store, const Argv& words) {
    try {
        return store.command(words);
    } catch (const Error& error) {
        const Bytes reason = error.what();
        if (reason != "ERR no such key" && !reason.starts_with("NOGROUP") &&
            !reason.starts_with("BUSYGROUP"))
            throw;
        return {};
    }
}

// Each draw is replaced with what it came to.
void run_all(Transaction& transaction, std::vector<Argv>& commands) {
    for (Argv& words : commands) {
        const Reply reply = run(transaction, words);
        if (words[0] != "SPOP") continue;
        words = {"SREM", words[1]};
        for (const Reply& drawn : reply.elements) words.push_back(drawn.string);
    }
}

}  // namespace

Options Workload::choose_options() {
    const std::size_t limit = 1 + random_.below(8);
    return {.sync = static_cast<SyncMode>(random_.below(5) % 4),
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
    const std::string far_off = std::to_string(kFarOffMs + random_.below(1000));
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

Argv Workload::field_expiry_command() {
    const std::string field = std::to_string(random_.below(2) * 11);
    if (random_.below(4) == 0) return {"HPERSIST", key('h'), "FIELDS", "1", field};
    const std::uint64_t delay = 1 + random_.below(2000);
    return {has_exact_clock_ ? "HPEXPIRE" : "HPEXPIREAT",
            key('h'),
            std::to_string(delay + (has_exact_clock_ ? 0 : kFarOffMs)),
            "FIELDS",
            "1",
            field};
}

Argv Workload::stream_command() {
    const std::string group(StreamModel::kGroup);
    const std::string id = fmt::format("1-{}", random_.below(4));
    switch (random_.below(10)) {
        case 0: return {"XDEL", key('t'), id};
        case 1: return {"XACK", key('t'), group, id};
        case 2: return {"XCLAIM", key('t'), group, member(), "0", id};
        case 3: return {"XGROUP", "CREATE", key('t'), group, "0", "MKSTREAM"};
        case 4:
        case 5:
            return {"XREADGROUP", "GROUP", group, member(), "COUNT", "2", "STREAMS", key('t'), ">"};
        default:
            return {"XADD", key('t'), "MAXLEN", std::to_string(random_.below(12)),
                    "1-*",  member(), value()};
    }
}

Argv Workload::next_command() {
    switch (random_.below(32)) {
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
        case 16:
        case 17: return field_expiry_command();
        case 18: return with_members({"ARINSERT", key('a')});
        case 19: return {"ARSET", key('a'), std::to_string(random_.below(9) * 20), value()};
        case 20: return {"ARDEL", key('a'), std::to_string(random_.below(3))};
        case 21: return {"RESTORE", key('m'), "0", module_payload(value()), "REPLACE"};
        default: return random_.below(2) == 0 ? key_command() : stream_command();
    }
}

void Workload::add_more(std::vector<Argv>& commands) {
    for (std::uint64_t more = random_.below(5); more > 0; --more) {
        commands.push_back(random_.below(5) == 0
                               ? Argv{"SELECT", std::to_string(random_.below(kModelDatabases))}
                               : next_command());
    }
}

std::vector<Argv> Workload::run_some_in(Transaction& transaction) {
    std::vector<Argv> commands = {next_command()};
    add_more(commands);
    run_all(transaction, commands);
    return commands;
}

void Workload::commit(Database& db, FunctionRef<void(const std::vector<Argv>&)> announce) {
    std::vector<Argv> commands = {next_command()};
    // Only in a transaction is a draw known before it is committed.
    if (commands[0][0] != "SPOP" && random_.below(5) != 0) {
        announce(commands);
        run(db, commands[0]);
        return;
    }
    add_more(commands);
    const bool rolls_back = random_.below(4) == 0;
    try {
        db.transaction([&](Transaction& transaction) {
            run_all(transaction, commands);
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

void Inspection::check_agrees_with_reader(const persistence::Path& directory) const {
    if (!verdict.manifest) return;
    Database db = Database::open(directory, {.read_only = true});
    check_agrees_with(db);
}

}  // namespace larder::crash
