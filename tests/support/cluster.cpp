#include "tests/support/cluster.h"

#include "tests/support/free_port.h"
#include "tests/support/testing.h"

namespace larder::test {

using std::to_string;

Cluster::Cluster(harness::Release release, const std::string& password) : password_(password) {
    constexpr size_t kNodes = 3;
    Argv bus_ports;
    for (size_t i = 0; i < kNodes; ++i) {
        ports_.push_back(free_port());
        bus_ports.push_back(free_port());
        nodes_.emplace_back(directory_ / to_string(i),
                            Argv{"--cluster-enabled", "yes", "--bind", "127.0.0.1", "--port",
                                 ports_[i], "--cluster-port", bus_ports[i]},
                            release);
        ids_.push_back(must(i, {"CLUSTER", "MYID"}).string);
        const size_t first = owners_.size();
        owners_.resize(kSlotCount * (i + 1) / kNodes, i);
        must(i, {"CLUSTER", "ADDSLOTSRANGE", to_string(first), to_string(owners_.size() - 1)});
        must(i, {"CLUSTER", "SET-CONFIG-EPOCH", to_string(i + 1)});
        for (size_t other = 0; other < i; ++other)
            must(i, {"CLUSTER", "MEET", "127.0.0.1", ports_[other], bus_ports[other]});
    }
    for (size_t i = 0; i < kNodes; ++i) {
        wait_until([&] {
            return must(i, {"CLUSTER", "INFO"}).string.find("cluster_state:ok") != Bytes::npos;
        });
        if (!password.empty()) must(i, {"CONFIG", "SET", "requirepass", password});
    }
}

Reply Cluster::must(size_t node, const Argv& words) {
    Reply reply = nodes_.at(node).command(words);
    if (reply.type == Reply::Type::error) throw std::runtime_error(words[0] + ": " + reply.string);
    return reply;
}

void Cluster::begin_move(size_t slot) {
    const size_t from = owners_.at(slot);
    const size_t to = (from + 1) % nodes_.size();
    must(to, {"CLUSTER", "SETSLOT", to_string(slot), "IMPORTING", ids_[from]});
    must(from, {"CLUSTER", "SETSLOT", to_string(slot), "MIGRATING", ids_[to]});
}

bool Cluster::move_keys(size_t slot, size_t count) {
    const size_t from = owners_.at(slot);
    const Reply keys = must(from, {"CLUSTER", "GETKEYSINSLOT", to_string(slot), to_string(count)});
    Argv words = {"MIGRATE", "127.0.0.1", ports_[(from + 1) % nodes_.size()], "", "0", "60000"};
    if (!password_.empty()) words.insert(words.end(), {"AUTH", password_});
    words.emplace_back("KEYS");
    for (const Reply& key : keys.elements) words.push_back(key.string);
    if (!keys.elements.empty()) must(from, words);
    return !keys.elements.empty();
}

void Cluster::end_move(size_t slot) {
    while (move_keys(slot, 100)) {
    }
    const size_t from = owners_.at(slot);
    const size_t to = owners_[slot] = (from + 1) % nodes_.size();
    for (const size_t node : {to, from, 3 - from - to})
        must(node, {"CLUSTER", "SETSLOT", to_string(slot), "NODE", ids_[to]});
}

DataSet Cluster::data() {
    DataSet all;
    for (harness::RedisServer& node : nodes_) {
        DataSet part = data_of(node.client(), 1);
        all.merge(part);
        if (!part.empty()) throw std::runtime_error("two nodes have " + part.begin()->first);
    }
    return all;
}

int64_t Cluster::count_of(const std::string& error) {
    int64_t count = 0;
    const std::string field = "errorstat_" + error + ":count=";
    for (size_t i = 0; i < nodes_.size(); ++i) {
        const std::string text = must(i, {"INFO", "errorstats"}).string;
        if (const size_t at = text.find(field); at != Bytes::npos)
            count += std::stoll(text.substr(at + field.size()));
    }
    return count;
}

}  // namespace larder::test
