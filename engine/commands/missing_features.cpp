#include "engine/commands/missing_features.h"

#include "format/base/text.h"

namespace larder::engine {
namespace {

constexpr auto kFeatures = std::to_array<MissingFeature>({
    {"streams",
     "XACK XADD XAUTOCLAIM XCLAIM XDEL XGROUP XINFO XLEN XPENDING XRANGE XREAD XREADGROUP "
     "XREVRANGE XSETID XTRIM"},
    {"scripts", "EVAL EVAL_RO EVALSHA EVALSHA_RO FCALL FCALL_RO FUNCTION SCRIPT"},
    {"pub/sub",
     "PSUBSCRIBE PUBLISH PUBSUB PUNSUBSCRIBE SPUBLISH SSUBSCRIBE SUBSCRIBE SUNSUBSCRIBE "
     "UNSUBSCRIBE"},
    {"geo indexes",
     "GEOADD GEODIST GEOHASH GEOPOS GEORADIUS GEORADIUS_RO GEORADIUSBYMEMBER GEORADIUSBYMEMBER_RO "
     "GEOSEARCH GEOSEARCHSTORE"},
    {"HyperLogLog", "PFADD PFCOUNT PFDEBUG PFMERGE PFSELFTEST"},
    {"replication", "FAILOVER PSYNC REPLCONF REPLICAOF ROLE SLAVEOF SYNC WAIT"},
    {"cluster", "ASKING CLUSTER MIGRATE READONLY READWRITE RESTORE-ASKING"},
    {"users or modules", "ACL MODULE"},
    {"remote administration", "BGREWRITEAOF DEBUG LATENCY LOLWUT MEMORY MONITOR SHUTDOWN SLOWLOG"},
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
