#include "persistence/store/turns.h"

namespace larder::persistence {

// As much as can be is replayed beforehand, while the others can still write.
void Turns::take() {
    lock_.check_not_held();
    lock_.check_usable();
    replica_->catch_up();
    sharing_->write_lock().lock([this] { replica_->catch_up(); });
    begin();
}

bool Turns::try_to_take() {
    if (!sharing_->write_lock().try_lock()) return false;
    begin();
    return true;
}

void Turns::begin() {
    ControlBlock& control = sharing_->control();
    seq_at_start_ = control.log.last_seq;
    try {
        lock_.check_usable();
        replica_->catch_up();
        // A store that has failed takes no more writes, so there is nothing to put in order.
        if (control.write_lock.was_abandoned && files_->log().failure() == nullptr) {
            replica_->take_over_from_the_dead();
            control.write_lock.was_abandoned = false;
        }
        files_->follow_manifest();
    } catch (...) {
        pass_on();
        throw;
    }
}

void Turns::pass_on() noexcept {
    const bool has_news = sharing_->control().log.last_seq != seq_at_start_;
    sharing_->write_lock().unlock();
    if (has_news) sharing_->bell().ring();
}

void Turns::catch_up_with_files() {
    if (sharing_ == nullptr) return;
    replica_->catch_up();
    files_->follow_manifest();
}

void Turns::sync_all() {
    catch_up();
    const std::uint64_t seq = files_->log().last_seq();
    prepare_to_sync(seq);
    files_->log().sync_through(seq);
}

void Turns::open_log() {
    if (files_->log().failure() != nullptr) return;
    const Turn turn(*this);
    const UpgradableLock no_writers(lock_);
    lock_.check_usable();
    // It may be for a read, and those go on when the disk is full.
    files_->make_writable(Reserve::Share::half);
}

}  // namespace larder::persistence
