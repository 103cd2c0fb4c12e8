// EVAL, FCALL and SCRIPT. The interpreter does their work.
#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"
#include "engine/execution/interpreter.h"

namespace larder::engine {
namespace {

using ScriptKind = ScriptRequest::Kind;

template <ScriptKind Kind, bool IsReadOnly>
void run_script(Call& call) {
    Interpreter& interpreter = call.interpreter();
    const std::int64_t count = Kind == ScriptKind::function
                                   ? integer_argument(call[2], "Bad number of keys provided")
                                   : integer_argument(call[2]);
    const Words rest = call.from(3);
    if (count < 0) throw bad_argument("Number of keys can't be negative");
    if (count > std::ssize(rest))
        throw bad_argument("Number of keys can't be greater than number of args");
    const auto key_count = static_cast<std::size_t>(count);
    interpreter.run(call,
                    {Kind, call[1], rest.first(key_count), rest.subspan(key_count), IsReadOnly});
}

void script_load(Call& call) { call.reply().bulk(call.interpreter().load_script(call, call[2])); }

void script_exists(Call& call) {
    const Interpreter& interpreter = call.interpreter();
    call.reply().array(call.from(2).size());
    for (const Bytes digest : call.from(2)) call.reply().flag(interpreter.has_script(digest));
}

void script_flush(Call& call) {
    const bool is_plain = call.size() == 2;
    if (!is_plain && (call.size() > 3 || !is_flush_mode(call[2])))
        throw bad_argument("SCRIPT FLUSH only support SYNC|ASYNC option");
    call.interpreter().flush_scripts();
    call.reply().ok();
}

template <bool IsFunction>
void kill_script(Call& call) {
    if (call.interpreter().kill(IsFunction)) return call.reply().ok();
    if (call.interpreter().is_running()) throw busy_with_script(!IsFunction);
    throw Error(ErrorCode::bad_argument, "NOTBUSY No scripts in execution right now.");
}

constexpr KeyPositions kScriptKeys = {.count_at = 2};
constexpr CommandFlags kOnCache = kExclusive | kNotInScripts;
// It takes no lock, since the script holds that.
constexpr CommandFlags kKills = kUnlocked | kStateful | kWhileBusy;

constexpr auto kScriptCommands = std::to_array<Command>({
    {"EVAL", -3, kRunsScript, kScriptKeys, run_script<ScriptKind::source, false>,
     "script numkeys [key ...] [arg ...]"},
    {"EVAL_RO", -3, kRunsScript, kScriptKeys, run_script<ScriptKind::source, true>,
     "script numkeys [key ...] [arg ...]"},
    {"EVALSHA", -3, kRunsScript, kScriptKeys, run_script<ScriptKind::digest, false>,
     "sha1 numkeys [key ...] [arg ...]"},
    {"EVALSHA_RO", -3, kRunsScript, kScriptKeys, run_script<ScriptKind::digest, true>,
     "sha1 numkeys [key ...] [arg ...]"},
    {"FCALL", -3, kRunsScript, kScriptKeys, run_script<ScriptKind::function, false>,
     "function numkeys [key ...] [arg ...]"},
    {"FCALL_RO", -3, kRunsScript, kScriptKeys, run_script<ScriptKind::function, true>,
     "function numkeys [key ...] [arg ...]"},
    {"SCRIPT", -2, kParent, kNoKeys, nullptr, ""},
    {"SCRIPT|LOAD", 3, kOnCache, kNoKeys, script_load, "script"},
    {"SCRIPT|EXISTS", -3, kOnCache, kNoKeys, script_exists, "sha1 [sha1 ...]"},
    {"SCRIPT|FLUSH", -2, kOnCache | kStateful, kNoKeys, script_flush, "[ASYNC|SYNC]"},
    {"SCRIPT|KILL", 2, kKills, kNoKeys, kill_script<false>, ""},
    {"SCRIPT|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
    {"FUNCTION|KILL", 2, kKills, kNoKeys, kill_script<true>, ""},
});

}  // namespace

std::span<const Command> script_commands() { return kScriptCommands; }

}  // namespace larder::engine
