#include "engine/commands/missing_features.h"

#include "format/base/text.h"

namespace larder::engine {
namespace {

constexpr auto kFeatures = std::to_array<MissingFeature>({
    {"scripts", "EVAL EVAL_RO EVALSHA EVALSHA_RO FCALL FCALL_RO FUNCTION SCRIPT"},
    {"pub/sub",
     "PSUBSCRIBE PUBLISH PUBSUB PUNSUBSCRIBE SPUBLISH SSUBSCRIBE SUBSCRIBE SUNSUBSCRIBE "
     "UNSUBSCRIBE"},
    {"replication", "FAILOVER PSYNC REPLCONF REPLICAOF ROLE SLAVEOF SYNC WAIT WAITAOF"},
    {"cluster", "ASKING CLUSTER CLUSTERSCAN MIGRATE READONLY READWRITE RESTORE-ASKING TRIMSLOTS"},
    {"users or modules", "ACL MODULE"},
    {"vector sets",
     "VADD VCARD VDIM VEMB VGETATTR VINFO VISMEMBER VLINKS VRANDMEMBER VRANGE VREM VSETATTR VSIM"},
    {"remote administration",
     "BGREWRITEAOF COMMANDLOG DEBUG HOTKEYS LATENCY LOLWUT MONITOR PFSELFTEST SHUTDOWN SLOWLOG"},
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
