// FUNCTION. A library's code is data: it is logged, and kept in snapshots. The interpreter checks
// it when a client sends it, and a replay takes it as it is.
#include <fmt/core.h>

#include <algorithm>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"
#include "engine/execution/interpreter.h"
#include "format/base/glob.h"
#include "format/redis/rdb/dump_payload.h"
#include "format/redis/rdb/library_payload.h"
#include "format/redis/rdb/rdb_reader.h"

namespace larder::engine {
namespace {

std::string name_of_library(Bytes code) {
    if (const std::optional<Bytes> name = format::library_name(code)) return std::string(*name);
    if (!code.starts_with("#!")) throw unreadable_script("Missing library metadata", code);
    if (code.find('\n') == Bytes::npos) throw unreadable_script("Invalid library metadata", code);
    throw bad_argument("Library name was not given");
}

void store_libraries(Call& call, const format::Libraries& libraries) {
    std::vector<Bytes> names;
    for (const auto& [name, code] : libraries) {
        call.barrier().set_library(name, code);
        call.log_as("FUNCTION", {"LOAD", "REPLACE", code});
        names.emplace_back(name);
    }
    if (!call.is_replay()) call.interpreter().check_libraries(call, names);
}

void delete_all_libraries(Call& call) {
    if (call.keyspace().libraries().empty()) return;
    call.barrier().flush_libraries();
    call.log_as("FUNCTION", {"FLUSH"});
}

void function_load(Call& call) {
    const Words options = call.from(2).first(call.size() - 3);
    for (const Bytes option : options) {
        if (!is_word(option, "REPLACE"))
            throw bad_argument(fmt::format("Unknown option given: {}", echo(option)));
    }
    const Bytes code = call[call.size() - 1];
    const std::string name = name_of_library(code);
    if (options.empty() && call.keyspace().libraries().contains(name))
        throw bad_argument(fmt::format("Library '{}' already exists", echo(name)));
    store_libraries(call, {{name, std::string(code)}});
    call.reply().bulk(name);
}

void function_delete(Call& call) {
    const std::string name(call[2]);
    if (!call.keyspace().libraries().contains(name)) throw bad_argument("Library not found");
    call.barrier().set_library(name, "");
    call.log_as("FUNCTION", {"DELETE", name});
    call.reply().ok();
}

void function_flush(Call& call) {
    if (call.size() > 3) throw wrong_subcommand_arity("FUNCTION", call[1]);
    if (call.size() == 3 && !is_flush_mode(call[2]))
        throw bad_argument("FUNCTION FLUSH only supports SYNC|ASYNC option");
    delete_all_libraries(call);
    call.reply().ok();
}

void function_dump(Call& call) {
    call.reply().bulk(format::make_library_payload(call.keyspace().libraries()));
}

format::Libraries libraries_in(Bytes payload) {
    if (!format::has_sound_footer(payload))
        throw bad_argument("DUMP payload version or checksum are wrong");
    try {
        return format::read_library_payload(payload);
    } catch (const format::FormatError& error) {
        throw bad_argument(error.what());
    }
}

void function_restore(Call& call) {
    if (call.size() > 4) throw wrong_subcommand_arity("FUNCTION", call[1]);
    const Bytes policy = call.size() == 4 ? call[3] : "APPEND";
    const bool appends = is_word(policy, "APPEND");
    if (!appends && !is_word(policy, "REPLACE") && !is_word(policy, "FLUSH")) {
        throw bad_argument(
            "Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.");
    }
    const format::Libraries libraries = libraries_in(call[2]);
    for (const auto& [name, code] : libraries) {
        if (appends && call.keyspace().libraries().contains(name))
            throw bad_argument(fmt::format("Library {} already exists", echo(name)));
    }
    if (is_word(policy, "FLUSH")) delete_all_libraries(call);
    store_libraries(call, libraries);
    call.reply().ok();
}

void describe_functions(ReplySink& reply, const std::vector<FunctionInfo>& functions) {
    reply.array(functions.size());
    for (const FunctionInfo& function : functions) {
        reply.map(3);
        reply.bulk("name");
        reply.bulk(function.name);
        reply.bulk("description");
        reply.bulk_or_null(function.description);
        reply.bulk("flags");
        reply.set(function.flags.size());
        for (const Bytes flag : function.flags) reply.status(flag);
    }
}

void function_list(Call& call) {
    bool with_code = false;
    std::optional<format::Glob> pattern;
    for (OptionReader options(call.from(2)); !options.done();) {
        if (!with_code && options.take("WITHCODE")) {
            with_code = true;
        } else if (!pattern && options.take("LIBRARYNAME")) {
            if (options.done()) throw bad_argument("library name argument was not given");
            pattern.emplace(format::ascii_lower(options.next()));
        } else {
            throw bad_argument(fmt::format("Unknown argument {}", echo(options.next())));
        }
    }
    std::map<std::string, std::vector<FunctionInfo>> chosen;
    for (const auto& [name, code] : call.keyspace().libraries()) {
        if (!pattern || pattern->matches(format::ascii_lower(name)))
            chosen[name] = call.interpreter().functions_of(call, name);
    }
    ReplySink& reply = call.reply();
    reply.array(chosen.size());
    for (const auto& [name, functions] : chosen) {
        reply.map(with_code ? 4 : 3);
        for (const Bytes word :
             std::array<Bytes, 5>{"library_name", name, "engine", "LUA", "functions"})
            reply.bulk(word);
        describe_functions(reply, functions);
        if (!with_code) continue;
        reply.bulk("library_code");
        reply.bulk(call.keyspace().libraries().at(name));
    }
}

void describe_running(ReplySink& reply, const Interpreter::RunningFunction& running) {
    reply.map(3);
    for (const Bytes word : std::array<Bytes, 3>{"name", running.name, "command"}) reply.bulk(word);
    reply.array(running.command.size());
    for (const Bytes word : running.command) reply.bulk(word);
    reply.bulk("duration_ms");
    reply.integer(running.duration.count());
}

void function_stats(Call& call) {
    Interpreter& interpreter = call.interpreter();
    const std::optional<Interpreter::RunningFunction> running = interpreter.running_function();
    if (!running && interpreter.is_running()) throw busy_with_script(false);
    std::size_t function_count = 0;
    for (const auto& [name, code] : call.keyspace().libraries())
        function_count += interpreter.functions_of(call, name).size();
    ReplySink& reply = call.reply();
    reply.map(2);
    reply.bulk("running_script");
    running ? describe_running(reply, *running) : reply.null();
    reply.bulk("engines");
    reply.map(1);
    reply.bulk("LUA");
    reply.map(2);
    reply.bulk("libraries_count");
    reply.count(call.keyspace().libraries().size());
    reply.bulk("functions_count");
    reply.count(function_count);
}

constexpr CommandFlags kAsksInterpreter = kExclusive | kNotInScripts;

constexpr auto kFunctionCommands = std::to_array<Command>({
    {"FUNCTION", -2, kParent, kNoKeys, nullptr, ""},
    {"FUNCTION|LOAD", -3, kGrowingWrite | kNotInScripts, kNoKeys, function_load, "[REPLACE] code"},
    {"FUNCTION|DELETE", 3, kDeletingWrite | kNotInScripts, kNoKeys, function_delete, "library"},
    {"FUNCTION|FLUSH", -2, kDeletingWrite | kNotInScripts, kNoKeys, function_flush, "[ASYNC|SYNC]"},
    {"FUNCTION|DUMP", 2, kNotInScripts, kNoKeys, function_dump, ""},
    {"FUNCTION|RESTORE", -3, kWrite | kGrows | kNotInScripts, kNoKeys, function_restore,
     "payload [FLUSH|APPEND|REPLACE]"},
    {"FUNCTION|LIST", -2, kAsksInterpreter, kNoKeys, function_list,
     "[LIBRARYNAME pattern] [WITHCODE]"},
    {"FUNCTION|STATS", 2, kAsksInterpreter | kWhileBusy, kNoKeys, function_stats, ""},
    {"FUNCTION|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> function_commands() { return kFunctionCommands; }

}  // namespace larder::engine
