#pragma once

#include "larder/database.h"
#include "persistence/store/store.h"
#include "persistence/system/coroutine.h"

namespace larder {

// What the bindings need of a Database beyond its public methods. Each throws as those do.
class DatabaseInternals {
public:
    static persistence::Store& store_of(const Database& db);

    // Runs a command in the calling thread's session.
    static void execute(const Database& db, Words words, engine::ReplySink& reply,
                        const persistence::Blocking& blocking = {});

    // A typed method would take QUEUED for its answer.
    static void check_not_queuing(const Database& db) { db.check_not_queuing(); }

    // The calling thread's database number and its watch, which it thereby gives up.
    static engine::Session session_for_transaction(const Database& db);

    // Starting a thread takes far longer than a transaction does, so a Database keeps one. This
    // swaps that, which may be null, for the one given.
    static void swap_spare(const Database& db,
                           std::unique_ptr<persistence::Coroutine>& coroutine) noexcept;
};

}  // namespace larder
