#include "tools/kvcheck/memory/memory_model.h"

#include <fmt/core.h>

#include <bit>
#include <cmath>

#include "format/base/text.h"
#include "tools/common/program.h"
#include "tools/common/typed_text.h"
#include "tools/kvcheck/export/target.h"

namespace larder::tools {
namespace {

// Redis 8.2 and Valkey 8.1 put a key and its value in one allocation, which is the large change.
Server nearest_to(const ServerRelease& release) {
    if (release.is_valkey)
        return release.number < ServerRelease::Number{8, 1} ? Server::redis_7_0
                                                            : Server::valkey_9_1;
    return release.number < ServerRelease::Number{8, 2} ? Server::redis_7_0 : Server::redis_8_8;
}

}  // namespace

Bytes name_of(Server server) {
    constexpr std::array<Bytes, 4> kNames = {"Redis 7.0", "Redis 8.8", "Valkey 9.1", "Larder"};
    return kNames[static_cast<std::size_t>(server)];
}

Server parse_server(const std::string& text) {
    const std::string typed = normalize_typed(text);
    if (typed == "larder") return Server::larder;
    if (typed == "redis") return Server::redis_8_8;
    if (typed == "valkey") return Server::valkey_9_1;
    if (const std::optional<ServerRelease> release = ServerRelease::parse(text))
        return nearest_to(*release);
    throw UsageError(fmt::format("--model takes redis-7.0, redis-8.8, valkey-9.1 or larder, not {}",
                                 format::quoted_briefly(text)));
}

Server server_of(const Report& report) {
    const bool is_redis_file = report.kind == SourceKind::rdb || report.kind == SourceKind::aof;
    if (!is_redis_file || report.written_by.starts_with("Larder")) return Server::larder;
    // A build from between releases calls itself 255.255.255.
    const std::optional<ServerRelease> release = ServerRelease::parse(report.written_by);
    if (release && release->number.first < 255) return nearest_to(*release);
    if (format::RdbVersion{report.rdb_version}.is_valkey()) return Server::valkey_9_1;
    constexpr unsigned kFirstVersionOfRedis8 = 12;
    return report.rdb_version == 0 || report.rdb_version >= kFirstVersionOfRedis8
               ? Server::redis_8_8
               : Server::redis_7_0;
}

KeyMeter::KeyMeter(Server server, const Report& source)
    : model_(server == Server::larder
                 ? make_larder_model()
                 : make_server_model(
                       server, source.kind == SourceKind::rdb && server == server_of(source))) {}

void KeyMeter::add(const format::Piece& piece) {
    shape_.add(piece);
    model_->add(piece);
    size_.add(piece, [this](const format::Element& element) {
        shape_.add(element);
        model_->add(element);
    });
    if (piece.is_last) totals_ = {1, size_.elements, size_.bytes, model_->estimate(shape_)};
}

std::uint64_t bucket_table_size(std::uint64_t count, std::uint64_t full_load, int slots) {
    constexpr std::uint64_t kBucketSize = 64;
    const std::uint64_t chains = std::bit_ceil((count + full_load - 1) / full_load);
    if (chains == 1) return kBucketSize;
    // Chains have Poisson's lengths. Each bucket but the last gives one slot to a link.
    const double mean = static_cast<double>(count) / static_cast<double>(chains);
    double chance = std::exp(-mean);
    double buckets = 1;
    for (int length = 1; length < 40; ++length) {
        chance *= mean / length;
        const int more_buckets = std::max(length - 2, 0) / (slots - 1);
        buckets += chance * more_buckets;
    }
    return static_cast<std::uint64_t>(buckets * static_cast<double>(chains * kBucketSize));
}

}  // namespace larder::tools
