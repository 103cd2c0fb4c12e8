#include "bindings/python/native/open_store.h"

#include <thread>

#include "bindings/python/native/gil.h"
#include "format/base/signal_mask.h"
#include "persistence/api/database_internals.h"

namespace larder::python {
namespace {

// Guarded by the GIL.
std::vector<std::weak_ptr<OpenStore>>& all_open_stores() {
    static auto* const stores = new std::vector<std::weak_ptr<OpenStore>>;
    return *stores;
}

}  // namespace

OpenStore::OpenStore(Database db) : db_(std::move(db)), store_(DatabaseInternals::store_of(db_)) {}

void OpenStore::close_at_exit() {
    std::erase_if(all_open_stores(), [](const auto& weak) { return weak.expired(); });
    all_open_stores().push_back(weak_from_this());
}

void OpenStore::close_all() noexcept {
    std::vector<std::shared_ptr<OpenStore>> own;
    for (const std::weak_ptr<OpenStore>& weak : all_open_stores()) {
        std::shared_ptr<OpenStore> each = weak.lock();
        if (!each || each->fork_guard().is_inherited()) continue;
        const std::lock_guard lock(each->mutex_);
        each->is_exiting_ = true;
        if (const auto transaction = each->transaction_.lock()) transaction->roll_back();
        own.push_back(std::move(each));
    }
    for (const std::shared_ptr<OpenStore>& each : own) each->store_.close_quietly();
}

void OpenStore::wait_for_long_write(FunctionRef<bool()> is_writer) {
    constexpr std::chrono::microseconds kLongestNap(5000);
    fork_guard().check();
    const std::optional<std::uint64_t> write = store_.write_in_the_way(is_writer);
    if (!write) return;
    // Most writes are short, and the lock deals with those fairly.
    std::chrono::microseconds nap(25);
    do {
        std::this_thread::sleep_for(nap = std::min(2 * nap, kLongestNap));
        if (nap == kLongestNap) ReleasedGil::check_signals();
        fork_guard().check();
    } while (store_.write_in_the_way([] { return true; }) == write);
}

std::shared_ptr<HeldTransaction> OpenStore::begin() {
    wait_for_long_write([] { return true; });
    auto transaction = std::make_shared<HeldTransaction>(
        std::shared_ptr<const Database>(shared_from_this(), &db_));
    const std::lock_guard lock(mutex_);
    if (is_exiting_) throw persistence::database_closed();
    transaction_ = transaction;
    return transaction;
}

void OpenStore::tidy(std::function<void()> work) noexcept {
    try {
        if (!persistence::Loan::is_in_write(store_)) return work();
        const SignalMask mask = SignalMask::for_new_thread();
        std::thread(std::move(work)).detach();
    } catch (const std::exception&) {
        // With no thread to be had, the work is left undone.
    }
}

}  // namespace larder::python
