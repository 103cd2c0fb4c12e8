#pragma once

#include "larder/database.h"
#include "persistence/store/store.h"

namespace larder {

// A transaction that has the store's lock.
class OpenTransaction final : public Transaction {
public:
    // Calls `work` within Store::write(), and returns the commit's seq. It starts in the session's
    // database, and as EXEC does, it ends the session's watch whatever comes of it.
    static std::uint64_t run_in(persistence::Store& store, engine::Session& session,
                                FunctionRef<void(OpenTransaction&)> work,
                                const persistence::WriteOptions& options = {});

    void execute(Words words, engine::ReplySink& reply) const;

private:
    OpenTransaction(persistence::Batch& batch, engine::Execution& commit, DbIndex db)
        : batch_(batch), commit_(commit) {
        session_.db = db;
    }

    Reply run(Words words) const override;
    bool show(Words words, const std::function<void(Bytes)>& reader) const override;

    persistence::Batch& batch_;
    engine::Execution& commit_;
    mutable engine::Session session_;
};

}  // namespace larder
