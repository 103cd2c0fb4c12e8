#include "tools/kvcheck/copy/survey.h"

#include <fmt/format.h>

#include "format/base/text.h"
#include "format/redis/resp/resp_writer.h"
#include "tools/common/output.h"
#include "tools/kvcheck/copy/key_sender.h"
#include "tools/sources/aof_commands.h"

namespace larder::tools {
namespace {

ExportTarget describe_server(Destination& destination, const Address& address) {
    const std::optional<std::string> valkey = destination.info(address, "server", "valkey_version");
    const std::string name =
        valkey ? "Valkey " + *valkey
               : "Redis " + destination.info(address, "server", "redis_version").value_or("");
    const std::optional<ServerRelease> release = ServerRelease::parse(name);
    if (!release || release->number.first < 7) {
        throw CannotHold(
            fmt::format("{} is {}, and copy needs Redis 7.0 or later, or Valkey; use 'kvcheck dump "
                        "--format resp'",
                        address.text(), name));
    }
    if (destination.info(address, "replication", "role") == "slave")
        throw UsageError(address.text() + " is a replica; name its primary");
    const std::string policy =
        destination.info(address, "memory", "maxmemory_policy").value_or("noeviction");
    if (policy != "noeviction" &&
        destination.info(address, "memory", "maxmemory").value_or("0") != "0") {
        print_message(fmt::format("warning: {} evicts keys when it is full, by the policy {}",
                                  address.text(), policy));
    }
    ExportTarget target = ExportTarget::of(*release).value();
    target.is_running = true;
    // These two are built in.
    const auto is_loaded = [](const Reply& module) {
        return module.elements.size() > 1 && module.elements[1].string != "vectorset" &&
               module.elements[1].string != "lua";
    };
    const Reply modules = destination.call(address, {"MODULE", "LIST"});
    target.has_modules =
        modules.type == Reply::Type::error || std::ranges::any_of(modules.elements, is_loaded);
    return target;
}

bool has_database(Destination& destination, DbIndex db) {
    const auto takes_it = [&](const Address& primary) {
        return destination.call(primary, {"PING"}, db).type != Reply::Type::error;
    };
    return db == 0 || std::ranges::all_of(destination.primaries(), takes_it);
}

CannotHold lacks_databases(const Destination& destination, Bytes which, DbIndex example) {
    return CannotHold(
        fmt::format("unsupported: the {} cannot take {}\nMove a database with --map-db {}:0, or "
                    "choose one with --db.",
                    destination.is_cluster() ? "cluster" : "server", which, example));
}

}  // namespace

ExportTarget describe_servers(Destination& destination) {
    std::optional<ExportTarget> oldest;
    for (const Address& primary : destination.primaries()) {
        ExportTarget target = describe_server(destination, primary);
        if (!oldest || target.version.number < oldest->version.number) oldest = std::move(target);
    }
    return oldest.value();
}

void require_database(Destination& destination, DbIndex db) {
    if (!has_database(destination, db))
        throw lacks_databases(destination, fmt::format("database {}", db), db);
}

void warn_of_commands_across_slots(Source& source) {
    std::uint64_t count = 0;
    std::string example;
    const auto look_at = [&](const Record& record) {
        std::optional<std::pair<std::string, std::size_t>> first;
        bool crosses = false;
        record.for_each_command([&](Words words, DbIndex /*db*/) {
            for (const Bytes key : keys_named_by(words)) {
                if (!first) first.emplace(key, slot_of(key));
                if (slot_of(key) == first->second) continue;
                if (example.empty()) {
                    example =
                        fmt::format("record {}, whose {} uses {} beside {}", record.seq,
                                    format::quoted_if_needed(words[0]), format::quoted_briefly(key),
                                    format::quoted_briefly(first->first));
                }
                crosses = true;
            }
        });
        count += crosses ? 1 : 0;
    };
    source.list_records(look_at, nullptr);
    if (count == 0) return;
    print_message(
        fmt::format("warning: a cluster refuses a command or a transaction whose keys are in "
                    "several slots, and the log has {} of "
                    "those, such as {}. The data can be copied, but the program will need a "
                    "{{tag}} in such keys.",
                    count, example));
}

Survey::Survey(Destination& destination, bool replaces)
    : destination_(destination), replaces_(replaces) {
    for (const Address& primary : destination.primaries()) {
        may_hold_keys_ =
            may_hold_keys_ ||
            destination.ask(primary, {"INFO", "keyspace"}).string.find("keys=") != Bytes::npos;
    }
}

void Survey::accept(std::span<const format::Piece> pieces) {
    constexpr std::size_t kMostNamed = 5;
    for (const format::Piece& piece : pieces) {
        if (!piece.is_first()) continue;
        const auto [found, is_new] = databases_.try_emplace(piece.db);
        Database& database = found->second;
        if (is_new) database.exists = has_database(destination_, piece.db);
        ++database.keys;
        if (replaces_ || !may_hold_keys_ || !database.exists) continue;
        Request request = {.db = piece.db, .key = std::string(piece.key)};
        format::append_resp(request.commands, {"EXISTS", piece.key});
        // An error will come again, and be reported, when the key is sent.
        request.on_reply = [this](const Request& asked, const Reply& reply) {
            if (reply.integer > 0 && ++taken_count_ <= kMostNamed)
                first_taken_.push_back(key_name(asked.db, asked.key));
        };
        destination_.read(std::move(request));
    }
}

void Survey::finish(const format::Libraries& functions) {
    destination_.drain();
    std::vector<std::string> missing;
    DbIndex example = 0;
    for (const auto& [db, database] : databases_) {
        if (database.exists) continue;
        missing.push_back(fmt::format("the {} in database {}", counted(database.keys, "key"), db));
        example = db;
    }
    if (!missing.empty())
        throw lacks_databases(destination_, fmt::format("{}", fmt::join(missing, ", or ")),
                              example);
    if (taken_count_ > 0) {
        throw already_there(fmt::format("{} of these keys ({}{}), so nothing was sent",
                                        taken_count_, fmt::join(first_taken_, ", "),
                                        taken_count_ > first_taken_.size() ? ", ..." : ""));
    }
    if (!functions.empty()) check_functions(functions);
}

void Survey::check_functions(const format::Libraries& functions) {
    for (const Address& primary : destination_.primaries()) {
        // Each is a list of fields and values, with its name first and its code last.
        for (const Reply& library :
             destination_.ask(primary, {"FUNCTION", "LIST", "WITHCODE"}).elements) {
            const auto ours = library.elements.size() < 2
                                  ? functions.end()
                                  : functions.find(library.elements[1].string);
            if (!replaces_ && ours != functions.end() &&
                ours->second != library.elements.back().string)
                throw already_there("another function library named " +
                                    format::quoted(ours->first));
        }
    }
}

std::uint64_t Survey::key_count() const {
    std::uint64_t count = 0;
    for (const auto& [db, database] : databases_) count += database.keys;
    return count;
}

}  // namespace larder::tools
