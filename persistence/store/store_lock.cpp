#include "persistence/store/store_lock.h"

namespace larder::persistence {

void StoreLock::throw_unusable() const {
    if (state_ == State::closed) throw database_closed();
    if (state_ == State::out_of_memory) throw out_of_memory();
    throw Error(ErrorCode::closed,
                "loading the store again has failed, after another process changed it; reopen the "
                "store to go on");
}

void StoreLock::admit(ReaderGate::Slot& slot, Position found, FunctionRef<bool()> is_unaffected) {
    constexpr int kMostWaits = 4;
    for (int waits = 0; found == Position::closed && waits < kMostWaits; ++waits) {
        gate_.leave(slot);
        check_not_held();
        gate_.wait_while_closed();
        found = gate_.enter(slot);
    }
    if (found == Position::open || (found == Position::ajar && is_unaffected())) return;

    // Among the writers, it is sure to get its turn.
    gate_.leave(slot);
    shut_out_writers();
    gate_.enter(slot);
    let_in_writers();
}

}  // namespace larder::persistence
