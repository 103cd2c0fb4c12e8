#include "persistence/system/ordered_pool.h"

#include <algorithm>
#include <system_error>

#include "format/base/signal_mask.h"

namespace larder::persistence {
namespace {

constexpr std::size_t kMaxBytesHeld = std::size_t{16} << 20;

// The owner's own share of the work keeps more than a few from being of use.
std::size_t worker_count(OrderedPool::Cores cores) {
    static const std::size_t count = std::clamp(std::thread::hardware_concurrency(), 1U, 4U) - 1;
    return cores == OrderedPool::Cores::all ? count : 0;
}

}  // namespace

std::size_t OrderedPool::slot_count(Cores cores) {
    return cores == Cores::all ? worker_count(cores) + 3 : 1;
}

OrderedPool::OrderedPool(Cores cores, std::function<void(std::size_t)> work)
    : work_(std::move(work)),
      worker_count_(worker_count(cores)),
      slot_count_(slot_count(cores)),
      jobs_(slot_count_) {}

OrderedPool::~OrderedPool() {
    {
        const MutexLock lock(mutex_);
        is_stopping_ = true;
    }
    has_job_.notify_all();
}

bool OrderedPool::full() const {
    return submitted_ - taken_ == slot_count_ || bytes_held_ >= kMaxBytesHeld;
}

void OrderedPool::submit(std::size_t bytes) {
    {
        const MutexLock lock(mutex_);
        jobs_[submitted_++ % slot_count_] = {.bytes = bytes};
        ++unstarted_;
    }
    bytes_held_ += bytes;
    has_job_.notify_one();
    // A little work is not worth a thread.
    if (submitted_ == 1 || bytes_held_ < 256 << 10 || workers_.size() == worker_count_) return;
    try {
        const SignalMask mask = SignalMask::for_new_thread();
        workers_.emplace_back([this] { serve(); });
    } catch (const std::system_error&) {
        // No thread to be had: take_oldest() does the work.
    }
}

std::size_t OrderedPool::take_oldest() {
    const std::size_t slot = taken_++ % slot_count_;
    const MutexLock lock(mutex_);
    while (!jobs_[slot].is_done) {
        unstarted_ > 0 ? run_next() : job_done_.wait(mutex_);
    }
    bytes_held_ -= jobs_[slot].bytes;
    if (jobs_[slot].failure) std::rethrow_exception(jobs_[slot].failure);
    return slot;
}

void OrderedPool::serve() {
    const MutexLock lock(mutex_);
    while (!is_stopping_) {
        unstarted_ > 0 ? run_next() : has_job_.wait(mutex_);
    }
}

void OrderedPool::run_next() {
    const std::size_t slot = started_++ % slot_count_;
    --unstarted_;
    mutex_.unlock();
    std::exception_ptr failure;
    try {
        work_(slot);
    } catch (...) {
        failure = std::current_exception();
    }
    mutex_.lock();
    jobs_[slot].failure = std::move(failure);
    jobs_[slot].is_done = true;
    job_done_.notify_one();
}

}  // namespace larder::persistence
