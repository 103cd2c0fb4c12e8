// INFO. A field that Larder has no true value for is left out.
#include <fmt/core.h>

#include <bit>

#include "engine/commands/arguments.h"
#include "engine/commands/families.h"
#include "engine/execution/call.h"
#include "engine/execution/interpreter.h"
#include "engine/execution/redis_version.h"

namespace larder::engine {
namespace {

// As "1.50M".
std::string in_binary_units(std::uint64_t bytes) {
    if (bytes < 1024) return fmt::format("{}B", bytes);
    const auto power = static_cast<std::size_t>(63 - std::countl_zero(bytes)) / 10;
    const double size =
        static_cast<double>(bytes) / static_cast<double>(std::uint64_t{1} << (10 * power));
    return fmt::format("{:.2f}{}", size, Bytes("BKMGTPE")[power]);
}

std::string memory_info(const Call& call, const Statistics& figures) {
    const std::size_t ceiling = call.execution().engine().memory_ceiling();
    const Interpreter* interpreter = call.store().interpreter();
    return fmt::format(
        "used_memory:{}\r\nused_memory_human:{}\r\nmaxmemory:{}\r\nmaxmemory_human:{}\r\n"
        "maxmemory_policy:noeviction\r\nnumber_of_cached_scripts:{}\r\nnumber_of_libraries:{}\r\n",
        figures.memory_bytes, in_binary_units(figures.memory_bytes), ceiling,
        in_binary_units(ceiling), interpreter == nullptr ? 0 : interpreter->script_count(),
        call.keyspace().libraries().size());
}

std::string persistence_info(const Call& call, const Statistics& figures) {
    const auto outcome = [](const std::string& error) { return error.empty() ? "ok" : "err"; };
    return fmt::format(
        "loading:0\r\nrdb_changes_since_last_save:{}\r\nrdb_bgsave_in_progress:{:d}\r\n"
        "rdb_last_save_time:{}\r\nrdb_last_bgsave_status:{}\r\naof_enabled:1\r\n"
        "aof_last_write_status:{}\r\naof_current_size:{}\r\naof_base_size:{}\r\nsequence:{}\r\n",
        call.store().commits_since_snapshot(), figures.snapshot_in_progress,
        figures.snapshot_time ? std::chrono::system_clock::to_time_t(*figures.snapshot_time) : 0,
        outcome(figures.snapshot_error), outcome(figures.write_error), figures.log_bytes,
        figures.snapshot_bytes, figures.sequence);
}

std::string stats_info(Engine& engine) {
    const Broker& broker = engine.broker();
    return fmt::format(
        "expired_keys:{}\r\nevicted_keys:0\r\npubsub_channels:{}\r\npubsub_patterns:{}\r\n"
        "pubsubshard_channels:{}\r\n",
        engine.recently_expired(), broker.count_names(ChannelKind::plain),
        broker.count_names(ChannelKind::pattern), broker.count_names(ChannelKind::shard));
}

std::string keyspace_info(const Call& call) {
    std::string text;
    for (const DbIndex db : call.keyspace().databases()) {
        const KeyTable& table = call.keyspace().table(db);
        if (table.size() > 0)
            text += fmt::format("db{}:keys={},expires={}\r\n", db, table.size(),
                                table.expiring_count());
    }
    return text;
}

// Without the lines that a connection adds.
std::vector<std::pair<Bytes, std::string>> info_sections(const Call& call) {
    const Statistics figures = call.store().locked_statistics();
    return {
        {"Server", fmt::format("redis_version:{}\r\nlarder_version:{}\r\nredis_mode:standalone\r\n",
                               kRedisVersion, LARDER_VERSION)},
        {"Clients", fmt::format("blocked_clients:{}\r\n", figures.blocked_commands)},
        {"Memory", memory_info(call, figures)},
        {"Persistence", persistence_info(call, figures)},
        {"Stats", stats_info(call.execution().engine())},
        {"Replication", "role:master\r\nconnected_slaves:0\r\n"},
        {"Commandstats", ""},
        {"Cluster", "cluster_enabled:0\r\n"},
        {"Keyspace", keyspace_info(call)},
    };
}

void info(Call& call) {
    const auto is_named = [&](Bytes name) {
        return std::ranges::any_of(call.from(1), [&](Bytes word) {
            return format::ascii_lower(word) == format::ascii_lower(name);
        });
    };
    const bool wants_all = is_named("all") || is_named("everything");
    const bool wants_usual = call.size() == 1 || is_named("default");
    const Connection* connection = call.session().connection;
    std::string text;
    for (const auto& [section, lines] : info_sections(call)) {
        if (!wants_all && !is_named(section) && (!wants_usual || section == "Commandstats"))
            continue;
        text += fmt::format("{}# {}\r\n{}{}", text.empty() ? "" : "\r\n", section, lines,
                            connection == nullptr ? "" : connection->info(section));
    }
    call.reply().text(text);
}

constexpr auto kInfoCommands = std::to_array<Command>({
    {"INFO", -1, kRead, kNoKeys, info, "[section ...]"},
});

}  // namespace

std::span<const Command> info_commands() { return kInfoCommands; }

}  // namespace larder::engine
