#pragma once

#include <string>
#include <vector>

#include "engine/execution/execution.h"
#include "tests/support/data_sets.h"

namespace larder::test {

// An engine with no files, and a clock that the test sets.
class TestEngine : public engine::Host {
public:
    explicit TestEngine(const EncodingLimits& limits = {}, uint64_t seed = 1)
        : engine_(limits, seed) {
        engine_.set_database_count(kUsualDatabaseCount);
    }

    engine::Engine& engine() { return engine_; }
    engine::WriteBarrier& barrier() { return engine_.barrier(); }
    DataSet data(Detail detail = Detail::ordinary) const {
        return data_of(engine_.keyspace(), detail);
    }

    // Leaves the changes open to rollback.
    Reply run_uncommitted(const Argv& words, engine::Session& session);
    Reply run(const Argv& words);
    // Takes a typed line, and shows the reply.
    std::string operator()(const std::string& line) { return (*this)(line, session_); }
    std::string operator()(const std::string& line, engine::Session& session);

    // What the last command would log, as "SET a 1; DEL b".
    std::string logged();

    void advance_clock(int64_t ms) { now_ms_ += ms; }
    int64_t now_ms() override { return now_ms_; }
    const Error* write_refusal() override { return nullptr; }

private:
    engine::Engine engine_;
    engine::Session session_;
    int64_t now_ms_ = 1'000'000;
};

}  // namespace larder::test
