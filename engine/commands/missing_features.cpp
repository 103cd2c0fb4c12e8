#include "engine/commands/missing_features.h"

#include "format/base/text.h"

namespace larder::engine {
namespace {

constexpr auto kFeatures = std::to_array<MissingFeature>({
    {"replication", "FAILOVER PSYNC REPLCONF REPLICAOF SLAVEOF SYNC"},
    {"cluster", "ASKING CLUSTER CLUSTERSCAN MIGRATE READONLY READWRITE RESTORE-ASKING TRIMSLOTS"},
    {"users or modules", "ACL MODULE"},
    {"vector sets",
     "VADD VCARD VDIM VEMB VGETATTR VINFO VISMEMBER VLINKS VRANDMEMBER VRANGE VREM VSETATTR VSIM"},
    {"client-side caching", "CLIENT|CACHING CLIENT|GETREDIR CLIENT|TRACKING CLIENT|TRACKINGINFO"},
    {"configuration file", "CONFIG|REWRITE"},
    {"debugger or profiler", "COMMANDLOG DEBUG HOTKEYS LATENCY LOLWUT PFSELFTEST SCRIPT|DEBUG"},
    {"AOF to rewrite", "BGREWRITEAOF"},
});

}  // namespace

std::span<const MissingFeature> missing_features() { return kFeatures; }

const MissingFeature* missing_feature_of(Bytes command) {
    for (const MissingFeature& feature : kFeatures) {
        for (Bytes rest = feature.commands; !rest.empty();) {
            const Bytes name = rest.substr(0, rest.find(' '));
            if (format::is_word(command, name)) return &feature;
            rest.remove_prefix(std::min(rest.size(), name.size() + 1));
        }
    }
    return nullptr;
}

}  // namespace larder::engine
