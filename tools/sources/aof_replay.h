#pragma once

#include <map>
#include <optional>
#include <string>
#include <unordered_set>

#include "engine/execution/execution.h"
#include "engine/keyspace/keyspace_loader.h"
#include "format/keys/recoder.h"
#include "tools/sources/doubts.h"
#include "tools/sources/source.h"

namespace larder::tools {

// Runs an AOF on an engine. No key expires meanwhile.
//
// A command that cannot be run puts its keys in doubt. Each that is still in doubt at the end,
// under whatever name, is reported.
class AofReplay final : private engine::Host {
public:
    // It keeps the report's functions up to date.
    AofReplay(engine::Engine& engine, LeftOut& left_out, Report& report);

    // For the keys of the RDB that it starts with.
    format::KeySink& base() { return gate_; }
    void apply(const Record& record);
    void finish();

private:
    std::int64_t now_ms() override { return now_ms_; }
    const Error* write_refusal() override { return nullptr; }
    bool is_in_rewritten_log() override { return is_in_base_file_; }

    void apply_command(const Record& record, Words words, DbIndex db);
    void apply_write(const engine::Command& command, Words words, DbIndex db);
    bool apply_other(const Record& record, Words words, DbIndex db);
    void empty_slots(const Slots& slots);
    void skip(const Record& record, Words words, DbIndex db, Bytes reason);
    void doubt(const Doubts::Key& key, const Doubt& doubt);
    void doubt_keys_of_doubted_types();
    void run(const engine::Command& command, Words words, DbIndex db);
    void remove(const Doubts::Key& key);

    engine::Engine& engine_;
    LeftOut& left_out_;
    Report& report_;
    engine::KeyspaceLoader loader_;
    format::Recoder recoder_{loader_, {}};
    SupportedKeyFilter gate_;
    std::int64_t now_ms_;
    bool is_in_base_file_ = false;
    Doubts doubts_;
    // The modules' types of which any key may have changed, each with the command that is the
    // cause.
    std::map<std::string, std::string> doubted_types_;
    // The last skipped command that may have made keys which it does not name.
    std::optional<std::string> last_unknown_cause_;
    // Once a slot has been emptied: the names that each slot's keys have had since.
    std::vector<std::unordered_set<std::string>> names_by_slot_;
};

}  // namespace larder::tools
