#pragma once

#include <string>

#include "engine/execution/execution.h"
#include "engine/keyspace/keyspace_loader.h"
#include "format/keys/recoder.h"
#include "tools/kvcheck/sources/source.h"

namespace larder::tools {

// Runs an AOF on an engine. No key expires meanwhile.
//
// A key whose value is left out holds a stand-in until the end, so that what is later renamed,
// replaced or deleted still comes out right.
class AofReplay final : private engine::Host {
public:
    AofReplay(engine::Engine& engine, LeftOut& left_out);

    // For the keys of the RDB that it starts with.
    format::KeySink& base() { return gate_; }
    void apply(const Record& record);
    void finish();

private:
    std::int64_t now_ms() override { return now_ms_; }
    const Error* write_refusal() override { return nullptr; }

    void apply_command(const Record& record, Words words, DbNumber db);
    bool apply_other(const Record& record, Words words, DbNumber db);
    bool is_stand_in(const engine::Entry* entry) const;
    bool remove_stand_ins(Words keys, DbNumber db);
    void leave_out(const Record& record, Words words, DbNumber db, Bytes reason);
    void run(const engine::Command& command, Words words, DbNumber db);
    void run(std::initializer_list<Bytes> words, DbNumber db);
    void load_stand_in(const format::Piece& left_out);

    engine::Engine& engine_;
    LeftOut& left_out_;
    engine::KeyspaceLoader loader_;
    format::Recoder recoder_{loader_, {}};
    SupportedKeyFilter gate_;
    std::int64_t now_ms_;
    std::string stand_in_;
    bool has_stand_ins_ = false;
};

}  // namespace larder::tools
