#include "tools/kvcheck/export/target.h"

#include <fmt/core.h>

#include "format/base/number.h"
#include "format/base/text.h"
#include "tools/common/program.h"

namespace larder::tools {
namespace {

struct Release {
    Bytes server;
    std::pair<std::uint64_t, std::uint64_t> number;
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

ExportTarget ExportTarget::parse(const std::string& text) {
    const std::string lower = format::ascii_lower(text);
    const Bytes server = Bytes(lower).substr(0, lower.find('-'));
    Bytes rest = Bytes(lower).substr(std::min(lower.size(), server.size() + 1));
    const std::optional<std::uint64_t> major = take_release_part(rest);
    const std::optional<std::uint64_t> minor = rest.empty() ? 0 : take_release_part(rest);
    const bool is_well_formed = major && minor && (rest.empty() || format::parse_unsigned(rest));
    for (const Release& release : kReleases) {
        if (!is_well_formed || release.server != server ||
            std::pair(*major, *minor) < release.number)
            continue;
        return {{release.rdb_version},
                release.dialect,
                fmt::format("{} {}.{}", server == "redis" ? "Redis" : "Valkey", *major, *minor)};
    }
    throw UsageError(
        fmt::format("--for takes a release of Redis from 5.0 on, or of Valkey, such as redis-8.8 "
                    "or valkey-9.1, not {}",
                    format::quoted_briefly(text)));
}

}  // namespace larder::tools
