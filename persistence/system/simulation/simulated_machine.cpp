#include "persistence/system/simulation/simulated_machine.h"

#include <fmt/core.h>

#include <algorithm>

#include "persistence/system/simulation/simulated_process.h"

namespace larder::persistence {
class SimulatedMachine::Job final : public Worker {
public:
    Job(std::shared_ptr<Process> process, std::chrono::milliseconds delay,
        std::function<std::chrono::milliseconds()> step)
        : process_(std::move(process)), machine_(process_->machine()), step_(std::move(step)) {
        const MutexLock lock(machine_.mutex_);
        due_ms_ = machine_.now_ms_ + delay.count();
        if (machine_.is_alive(*process_)) machine_.jobs_.push_back(this);
    }

    ~Job() override { stop(); }
    Job(const Job&) = delete;
    Job& operator=(const Job&) = delete;

    const Process& process() const { return *process_; }

    bool is_due() const {
        machine_.mutex_.assume_held();
        return due_ms_ <= machine_.now_ms_ && !machine_.stopped_processes_.contains(process_->id());
    }

    void wake() override {
        const MutexLock lock(machine_.mutex_);
        due_ms_ = machine_.now_ms_;
    }

    void stop() override {
        MutexLock lock(machine_.mutex_);
        machine_.jobs_.remove(this);
        lock.unlock();
        const MutexLock wait_for_step(running_);
    }

    // Held during a step.
    Mutex& running() { return running_; }
    std::chrono::milliseconds step() const { return step_(); }

    // These two come before and after a step, with the machine's lock held.
    void clear_due_time() {
        machine_.mutex_.assume_held();
        due_ms_ = std::numeric_limits<std::int64_t>::max();
    }
    void make_due_within(std::chrono::milliseconds delay) {
        machine_.mutex_.assume_held();
        due_ms_ = std::min(due_ms_, machine_.now_ms_ + delay.count());
    }

private:
    std::shared_ptr<Process> process_;
    SimulatedMachine& machine_;
    std::function<std::chrono::milliseconds()> step_;
    std::int64_t due_ms_ GUARDED_BY(machine_.mutex_) = 0;
    Mutex running_;
};

std::unique_ptr<Worker> SimulatedMachine::Process::start_worker(
    std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) {
    return std::make_unique<Job>(shared_from_this(), delay, std::move(step));
}

std::shared_ptr<Env> SimulatedMachine::start_process() {
    const MutexLock lock(mutex_);
    live_processes_.insert(++process_count_);
    return std::make_shared<Process>(shared_from_this(), process_count_);
}

bool SimulatedMachine::is_alive(const Process& process) const {
    return live_processes_.contains(process.id());
}

void SimulatedMachine::check_alive(const Process& process, Bytes action, const Path& path) const {
    if (is_alive(process)) return;
    throw Error(ErrorCode::io, fmt::format("cannot {} {}: the simulated program has crashed",
                                           action, path.string()));
}

void SimulatedMachine::kill(const Env& process) {
    const MutexLock lock(mutex_);
    kill_now(dynamic_cast<const Process&>(process).id());
}

void SimulatedMachine::kill_now(std::uint64_t process_id) {
    live_processes_.erase(process_id);
    std::erase_if(locked_, [&](const auto& lock) { return lock.second == process_id; });
    jobs_.remove_if([&](const Job* job) { return job->process().id() == process_id; });
    cut_off_members(process_id);
}

bool SimulatedMachine::is_running(const Env& process) const {
    const MutexLock lock(mutex_);
    return is_alive(dynamic_cast<const Process&>(process));
}

void SimulatedMachine::set_stopped(const Env& process, bool is_stopped) {
    const MutexLock lock(mutex_);
    const std::uint64_t id = dynamic_cast<const Process&>(process).id();
    stopped_processes_.erase(id);
    if (is_stopped) stopped_processes_.insert(id);
}

void SimulatedMachine::kill_caller_at(std::optional<DiskFault> fault) {
    const MutexLock lock(mutex_);
    fatal_fault_ = fault;
}

void SimulatedMachine::crash(DiskFault how) {
    const MutexLock lock(mutex_);
    crash_now(how);
}

void SimulatedMachine::crash_now(DiskFault how) {
    ++crash_count_;
    live_processes_.clear();
    locked_.clear();
    members_.clear();
    jobs_.clear();
    if (how == DiskFault::power_loss) {
        root_->lose_power(random_);
    } else if (random_.below(2) == 0) {
        root_->evict_clean_pages();
    }
}

std::uint64_t SimulatedMachine::crash_count() const {
    const MutexLock lock(mutex_);
    return crash_count_;
}

void SimulatedMachine::fail_call(std::uint64_t n, DiskFault fault, std::uint64_t burst) {
    const MutexLock lock(mutex_);
    calls_until_fault_ = n;
    calls_left_in_burst_ = burst;
    fault_ = fault;
    has_failed_ = false;
}

bool SimulatedMachine::meets_fault(Bytes action) {
    if (calls_until_fault_ > 0) {
        has_failed_ = --calls_until_fault_ == 0;
        return has_failed_;
    }
    if (!has_failed_ || calls_left_in_burst_ == 0) return false;
    --calls_left_in_burst_;
    const bool takes_space =
        action == "create" || action == "extend" || action == "write" || action == "sync";
    return takes_space && random_.below(3) == 0;
}

bool SimulatedMachine::has_failed() const {
    const MutexLock lock(mutex_);
    return has_failed_;
}

std::int64_t SimulatedMachine::now_ms() const {
    const MutexLock lock(mutex_);
    return now_ms_;
}

void SimulatedMachine::advance(std::int64_t ms) {
    const MutexLock lock(mutex_);
    now_ms_ += ms;
}

bool SimulatedMachine::step() {
    MutexLock lock(mutex_);
    const auto due = std::ranges::find_if(jobs_, &Job::is_due);
    if (due == jobs_.end()) return false;
    // It goes to the back, so that a busy job cannot starve another.
    jobs_.splice(jobs_.end(), jobs_, due);
    Job& job = *jobs_.back();
    if (!job.running().try_lock()) return false;
    const MutexLock running(job.running(), std::adopt_lock);
    job.clear_due_time();
    // The step takes the store's lock, so the machine's must not be held meanwhile.
    lock.unlock();
    const std::chrono::milliseconds delay = job.step();
    lock.lock();
    job.make_due_within(delay);
    return true;
}

}  // namespace larder::persistence
