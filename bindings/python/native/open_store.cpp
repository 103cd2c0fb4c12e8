#include "bindings/python/native/open_store.h"

#include <thread>

#include "bindings/python/native/gil.h"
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

void OpenStore::for_each_own(FunctionRef<void(OpenStore&)> visit) {
    for (const std::weak_ptr<OpenStore>& weak : all_open_stores()) {
        const std::shared_ptr<OpenStore> each = weak.lock();
        if (each && !each->fork_guard().is_inherited()) visit(*each);
    }
}

void OpenStore::roll_back(bool even_this_threads) {
    const std::lock_guard lock(mutex_);
    exiting_thread_ = std::this_thread::get_id();
    if (const auto transaction = transaction_.lock();
        transaction && (even_this_threads || transaction_thread_ != exiting_thread_))
        transaction->roll_back();
}

void OpenStore::roll_back_other_threads() noexcept {
    for_each_own([](OpenStore& each) { each.roll_back(false); });
}

void OpenStore::close_all() noexcept {
    for_each_own([](OpenStore& each) { each.roll_back(true); });
    for_each_own([](OpenStore& each) { each.store_.close_quietly(); });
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
    transaction_thread_ = std::this_thread::get_id();
    if (exiting_thread_ && exiting_thread_ != transaction_thread_)
        throw persistence::database_closed();
    transaction_ = transaction;
    return transaction;
}

}  // namespace larder::python
