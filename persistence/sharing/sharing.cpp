#include "persistence/sharing/sharing.h"

#include <fmt/core.h>

namespace larder::persistence {

using namespace std::chrono_literals;

Sharing::Sharing(Env& env, Directory& directory) : env_(env), membership_(directory.join()) {
    std::uint32_t layout = 0;
    if (control_.layout.compare_exchange_strong(layout, ControlBlock::kLayout) ||
        layout == ControlBlock::kLayout) {
        return;
    }
    throw Error(ErrorCode::locked,
                fmt::format("the store in {} is locked by another release of Larder, which shares "
                            "it in another way; all processes must close it before they change "
                            "release",
                            directory.path().string()));
}

void Sharing::sleep_a_millisecond() { membership_->nap(1ms); }

std::unique_lock<RobustLock> Sharing::take_turn_if_first() {
    if (control_.is_ready) return {};
    std::unique_lock turn(write_lock_);
    if (control_.is_ready) turn.unlock();
    return turn;
}

void Sharing::note_ready() {
    control_.write_lock.was_abandoned = false;
    control_.is_ready = true;
}

std::chrono::milliseconds Sharing::claim_periodic_sync(std::chrono::milliseconds period) {
    std::int64_t last = control_.last_periodic_sync_ms;
    const std::int64_t now = env_.now_ms();
    // The first test covers a clock that has been set back.
    if (now >= last && now - last < period.count())
        return period - std::chrono::milliseconds(now - last);
    return control_.last_periodic_sync_ms.compare_exchange_strong(last, now) ? 0ms : period;
}

// In this order, so that a dead holder never goes with the number of one that lives.
std::optional<std::uint64_t> Sharing::claim_snapshot(std::uint64_t number) {
    const bool has_died = snapshot_claim_.has_holder_died();
    const std::uint64_t previous = control_.snapshot_number.exchange(number);
    snapshot_claim_.take();
    return has_died ? std::optional(previous) : std::nullopt;
}

bool Sharing::await_earlier_syncs(File& log) {
    const auto is_quiet = [this] { return control_.log.running_syncs.of_newest() == 0; };
    if (is_quiet()) return true;
    // However slow the disk, they end no later than this one does.
    log.sync();
    constexpr int kLongestWaitMs = 50;
    for (int waited = 0; waited < kLongestWaitMs && !is_quiet(); ++waited) sleep_a_millisecond();
    return is_quiet();
}

}  // namespace larder::persistence
