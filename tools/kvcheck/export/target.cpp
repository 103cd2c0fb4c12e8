#include "tools/kvcheck/export/target.h"

#include <fmt/core.h>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/program.h"
#include "tools/common/typed_text.h"

namespace larder::tools {
namespace {

struct Release {
    Bytes server;
    ServerRelease::Number number;
    unsigned rdb_version;
    format::ListpackDialect dialect = format::ListpackDialect::padded;
};

// Each release that changed the RDB, latest first.
constexpr auto kReleases = std::to_array<Release>({
    {"redis", {8, 8}, 14, format::ListpackDialect::exact},
    {"redis", {8, 6}, 13},
    {"redis", {7, 4}, 12},
    {"redis", {7, 2}, 11},
    {"redis", {7, 0}, 10},
    {"redis", {5, 0}, 9},
    {"valkey", {9, 1}, format::RdbVersion::kValkey, format::ListpackDialect::exact},
    {"valkey", {9, 0}, format::RdbVersion::kValkey},
    {"valkey", {7, 2}, 11},
});

// Takes the number that comes before the next dot.
std::optional<std::uint64_t> take_release_part(Bytes& rest) {
    const Bytes part = rest.substr(0, rest.find('.'));
    rest.remove_prefix(std::min(rest.size(), part.size() + 1));
    return format::parse_unsigned(part);
}

}  // namespace

std::optional<ServerRelease> ServerRelease::parse(const std::string& text) {
    const std::string typed = normalize_typed(text);
    const bool is_valkey = typed.starts_with("valkey");
    if (!is_valkey && !typed.starts_with("redis")) return std::nullopt;
    Bytes rest = Bytes(typed).substr(Bytes(is_valkey ? "valkey" : "redis").size());
    rest.remove_prefix(std::min(rest.size(), rest.find_first_not_of("-_: v")));
    const std::optional<std::uint64_t> major = take_release_part(rest);
    const std::optional<std::uint64_t> minor = rest.empty() ? 0 : take_release_part(rest);
    if (!major || !minor || (!rest.empty() && !format::is_digit(rest[0]))) return std::nullopt;
    return {{is_valkey, {*major, *minor}}};
}

std::optional<ExportTarget> ExportTarget::of(const ServerRelease& release) {
    for (const Release& known : kReleases) {
        if ((known.server == "valkey") != release.is_valkey || release.number < known.number)
            continue;
        return {{{known.rdb_version},
                 known.dialect,
                 fmt::format("{} {}.{}", release.is_valkey ? "Valkey" : "Redis",
                             release.number.first, release.number.second)}};
    }
    return std::nullopt;
}

ExportTarget ExportTarget::parse(const std::string& text) {
    const std::optional<ServerRelease> release = ServerRelease::parse(text);
    if (const std::optional<ExportTarget> target = release ? of(*release) : std::nullopt)
        return *target;
    throw UsageError(
        fmt::format("--for takes a release of Redis from 5.0 on, or of Valkey, such as redis-8.8 "
                    "or valkey-9.1, not {}",
                    format::quoted_briefly(text)));
}

std::string ExportTarget::lacks(Bytes what, Bytes first_with_it) const {
    return fmt::format("{} has no {} ({} {})", name, what,
                       is_running ? "they came with" : "use --for", first_with_it);
}

}  // namespace larder::tools
