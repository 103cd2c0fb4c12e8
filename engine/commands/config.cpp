// CONFIG, under Redis's names. A setting lasts until the store closes. None names a file.
#include <fmt/core.h>

#include <charconv>
#include <map>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"
#include "format/base/glob.h"

namespace larder::engine {
namespace {

struct Settings {
    EncodingLimits limits;
    SyncMode sync;
    std::size_t memory_ceiling;
    DbIndex databases;
    Tuning tuning;
    Notifications notifications;
};

// Why a value was refused.
using Complaint = std::optional<Bytes>;

struct Parameter {
    Bytes name;
    Bytes other_name;
    std::string (*get)(const Settings&);
    Complaint (*set)(Settings&, Bytes);  // Null if it cannot be changed.
};

// Digits, and perhaps a unit: k is 1000 and kb 1024, and so on.
Complaint read_size(Bytes text, std::size_t& size) {
    constexpr auto kUnits = std::to_array<std::pair<Bytes, std::size_t>>({{"", 1},
                                                                          {"B", 1},
                                                                          {"K", 1000},
                                                                          {"KB", 1 << 10},
                                                                          {"M", 1'000'000},
                                                                          {"MB", 1 << 20},
                                                                          {"G", 1'000'000'000},
                                                                          {"GB", 1 << 30}});
    std::size_t count = 0;
    const char* end = text.data() + text.size();
    const auto [stop, error] = std::from_chars(text.data(), end, count);
    for (const auto& [unit, bytes] : kUnits) {
        if (error == std::errc{} && is_word({stop, end}, unit) &&
            !__builtin_mul_overflow(count, bytes, &size)) {
            return std::nullopt;
        }
    }
    return "argument must be a memory value";
}

Complaint read_count(Bytes text, std::size_t& count) {
    const std::optional<std::int64_t> value = format::parse_integer(text);
    if (!value) return "argument couldn't be parsed into an integer";
    if (*value < 0) return "argument must be between 0 and 9223372036854775807 inclusive";
    count = static_cast<std::size_t>(*value);
    return std::nullopt;
}

template <std::size_t EncodingLimits::*Limit, Complaint (*Read)(Bytes, std::size_t&)>
constexpr Parameter limit(Bytes name, Bytes other_name) {
    return {name, other_name,
            [](const Settings& settings) { return std::to_string(settings.limits.*Limit); },
            [](Settings& settings, Bytes text) { return Read(text, settings.limits.*Limit); }};
}

// With a limit of 0, no script could run.
template <Complaint (*Read)(Bytes, std::size_t&)>
Complaint read_positive(Bytes text, std::size_t& value) {
    if (const Complaint complaint = Read(text, value)) return complaint;
    return value == 0 ? Complaint("argument must be more than 0") : std::nullopt;
}

template <std::size_t Tuning::*Member, Complaint (*Read)(Bytes, std::size_t&)>
constexpr Parameter tuning(Bytes name, Bytes other_name = "") {
    return {name, other_name,
            [](const Settings& settings) { return std::to_string(settings.tuning.*Member); },
            [](Settings& settings, Bytes text) { return Read(text, settings.tuning.*Member); }};
}

Complaint set_slow_command_time(Settings& settings, Bytes text) {
    const std::optional<std::int64_t> value = format::parse_integer(text);
    if (!value) return "argument couldn't be parsed into an integer";
    if (*value < -1) return "argument must be between -1 and 9223372036854775807 inclusive";
    settings.tuning.slow_command_us = *value;
    return std::nullopt;
}

Complaint set_notifications(Settings& settings, Bytes text) {
    const std::optional<Notifications> chosen = Notifications::parse(text);
    if (!chosen) return "Invalid event class character. Larder has only 'Ag$lshzxeKEtda'.";
    settings.notifications = *chosen;
    return std::nullopt;
}

// Redis has one number for a link's limits: a count, or -1 to -5 for 4 KiB to 64 KiB.
std::string get_link_size(const Settings& settings) {
    const EncodingLimits& limits = settings.limits;
    if (limits.list_max_ziplist_entries < EncodingLimits().list_max_ziplist_entries) {
        return std::to_string(limits.list_max_ziplist_entries);
    }
    return std::to_string(
        -std::clamp(static_cast<int>(std::bit_width(limits.list_max_ziplist_bytes)) - 12, 1, 5));
}

Complaint set_link_size(Settings& settings, Bytes text) {
    const std::optional<std::int64_t> value = format::parse_integer(text);
    if (!value) return "argument couldn't be parsed into an integer";
    if (!std::in_range<std::int32_t>(*value))
        return "argument must be between -2147483648 and 2147483647 inclusive";
    const EncodingLimits usual;
    settings.limits.list_max_ziplist_entries =
        *value < 0 ? usual.list_max_ziplist_entries : static_cast<std::size_t>(*value);
    settings.limits.list_max_ziplist_bytes = *value < 0 ? std::size_t{2048}
                                                              << -std::max<std::int64_t>(*value, -5)
                                                        : usual.list_max_ziplist_bytes;
    return std::nullopt;
}

constexpr std::array<Bytes, 4> kSyncModes = {"always", "everysec", "no", "buffered"};

std::string get_sync(const Settings& settings) {
    return std::string(kSyncModes[static_cast<std::size_t>(settings.sync)]);
}

Complaint set_sync(Settings& settings, Bytes text) {
    const auto* found = std::ranges::find(kSyncModes, format::ascii_lower(text));
    if (found == kSyncModes.end())
        return "argument(s) must be one of the following: everysec, always, no";
    settings.sync = static_cast<SyncMode>(found - kSyncModes.begin());
    return std::nullopt;
}

using Limits = EncodingLimits;

constexpr auto kParameters = std::to_array<Parameter>({
    limit<&Limits::set_max_intset_entries, read_count>("set-max-intset-entries", ""),
    limit<&Limits::hash_max_ziplist_entries, read_count>("hash-max-listpack-entries",
                                                         "hash-max-ziplist-entries"),
    limit<&Limits::hash_max_ziplist_value, read_size>("hash-max-listpack-value",
                                                      "hash-max-ziplist-value"),
    limit<&Limits::zset_max_ziplist_entries, read_count>("zset-max-listpack-entries",
                                                         "zset-max-ziplist-entries"),
    limit<&Limits::zset_max_ziplist_value, read_size>("zset-max-listpack-value",
                                                      "zset-max-ziplist-value"),
    {"list-max-listpack-size", "list-max-ziplist-size", get_link_size, set_link_size},
    {"appendfsync", "", get_sync, set_sync},
    {"maxmemory", "",
     [](const Settings& settings) { return std::to_string(settings.memory_ceiling); },
     [](Settings& settings, Bytes text) { return read_size(text, settings.memory_ceiling); }},
    {"notify-keyspace-events", "",
     [](const Settings& settings) { return settings.notifications.letters(); }, set_notifications},
    tuning<&Tuning::script_busy_ms, read_count>("busy-reply-threshold", "lua-time-limit"),
    tuning<&Tuning::script_time_limit_ms, read_positive<read_count>>("script-time-limit"),
    tuning<&Tuning::script_memory_limit, read_positive<read_size>>("script-memory-limit"),
    {"slowlog-log-slower-than", "",
     [](const Settings& settings) { return std::to_string(settings.tuning.slow_command_us); },
     set_slow_command_time},
    tuning<&Tuning::slow_log_size, read_count>("slowlog-max-len"),
    // What clients and benchmarks ask about.
    {"maxmemory-policy", "", [](const Settings&) { return std::string("noeviction"); }, nullptr},
    {"appendonly", "", [](const Settings&) { return std::string("yes"); }, nullptr},
    {"save", "", [](const Settings&) { return std::string(); }, nullptr},
    {"databases", "", [](const Settings& settings) { return std::to_string(settings.databases); },
     nullptr},
    {"proto-max-bulk-len", "", [](const Settings&) { return std::to_string(kMaxValueSize); },
     nullptr},
});

Settings current_settings(const Call& call) {
    Engine& engine = call.execution().engine();
    return {call.keyspace().context().limits,
            call.store().sync_mode(),
            engine.memory_ceiling(),
            engine.database_count(),
            engine.tuning(),
            engine.broker().notifications()};
}

void config_get(Call& call) {
    const Settings settings = current_settings(call);
    std::map<Bytes, std::pair<Bytes, std::string>> found;
    for (const Bytes given : call.from(2)) {
        const std::string lower = format::ascii_lower(given);
        format::Glob pattern(lower);
        for (const Parameter& parameter : kParameters) {
            for (const Bytes name : {parameter.name, parameter.other_name}) {
                if (name.empty() || !pattern.matches(name)) continue;
                // A name that was spelled out comes back as it was spelled.
                found.try_emplace(name, name == lower ? given : name, parameter.get(settings));
            }
        }
    }
    call.reply().map(found.size());
    for (const auto& [name, shown] : found) {
        call.reply().bulk(shown.first);
        call.reply().bulk(shown.second);
    }
}

// All of the settings change, or none.
void config_set(Call& call) {
    if (call.size() % 2 != 0) throw syntax_error();
    Settings settings = current_settings(call);
    for (std::size_t i = 2; i < call.size(); i += 2) {
        const std::string name = format::ascii_lower(call[i]);
        const auto* parameter = std::ranges::find_if(kParameters, [&](const Parameter& known) {
            return !name.empty() && (known.name == name || known.other_name == name);
        });
        if (parameter == kParameters.end()) {
            throw bad_argument(fmt::format(
                "Unknown option or number of arguments for CONFIG SET - '{}'", echo(call[i])));
        }
        const Complaint complaint = parameter->set == nullptr
                                        ? "can't set immutable config"
                                        : parameter->set(settings, call[i + 1]);
        if (complaint) {
            throw bad_argument(fmt::format(
                "CONFIG SET failed (possibly related to argument '{}') - {}", name, *complaint));
        }
    }
    call.store().set_sync_mode(settings.sync);  // First, since it alone can fail.
    Engine& engine = call.execution().engine();
    engine.mutable_keyspace().set_limits(settings.limits);
    engine.set_memory_ceiling(settings.memory_ceiling);
    engine.tuning() = settings.tuning;
    engine.broker().set_notifications(settings.notifications);
    if (engine.broker().wants_keyspace_events()) engine.barrier().collect_events(true);
    call.reply().ok();
}

void config_resetstat(Call& call) {
    call.execution().engine().reset_statistics();
    if (Connection* connection = call.session().connection) connection->reset_statistics();
    call.reply().ok();
}

constexpr auto kConfigCommands = std::to_array<Command>({
    {"CONFIG", -2, kParent, kNoKeys, nullptr, ""},
    {"CONFIG|GET", -3, kNotInScripts, kNoKeys, config_get, "pattern [pattern ...]"},
    {"CONFIG|SET", -4, kExclusive | kStateful, kNoKeys, config_set,
     "parameter value [parameter value ...]"},
    {"CONFIG|RESETSTAT", 2, kExclusive | kStateful, kNoKeys, config_resetstat, ""},
    {"CONFIG|HELP", 2, kRead, kNoKeys, list_subcommands, ""},
});

}  // namespace

std::span<const Command> config_commands() { return kConfigCommands; }

}  // namespace larder::engine
