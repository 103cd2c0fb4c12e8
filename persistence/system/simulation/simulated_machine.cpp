#include "persistence/system/simulation/simulated_machine.h"

#include <fmt/core.h>

#include <algorithm>

#include "persistence/system/system_error.h"

namespace larder::persistence {
namespace {

class CopiedMapping final : public Mapping {
public:
    explicit CopiedMapping(const SimulatedFile& file) : bytes_(file.size(), '\0') {
        file.read(0, bytes_);
    }

    Bytes fetch(std::uint64_t offset, std::size_t size) const override {
        return Bytes(bytes_).substr(offset, size);
    }
    void release(std::uint64_t /*offset*/, std::size_t /*size*/) const override {}

private:
    std::string bytes_;
};

Path normal(const Path& path) {
    const Path full = (Path("/") / path).lexically_normal();
    return full.has_filename() ? full : full.parent_path();
}

}  // namespace

class SimulatedMachine::Process final : public Env, public std::enable_shared_from_this<Process> {
public:
    explicit Process(std::shared_ptr<SimulatedMachine> machine);

    SimulatedMachine& machine() const { return *machine_; }
    // How many crashes there had been when it started.
    std::uint64_t born_after() const { return born_after_; }

    Directory& working_directory() override { return *working_directory_; }
    std::int64_t now_ms() override { return machine_->now_ms(); }

    std::uint64_t random() override {
        const MutexLock lock(machine_->mutex_);
        return machine_->random_();
    }

    std::unique_ptr<Worker> start_worker(std::chrono::milliseconds delay,
                                         std::function<std::chrono::milliseconds()> step) override;

private:
    std::shared_ptr<SimulatedMachine> machine_;
    std::uint64_t born_after_;
    std::unique_ptr<Directory> working_directory_;
};

bool SimulatedMachine::is_alive(const Process& process) const {
    return process.born_after() == crash_count_;
}

// Every call to the disk makes one of these first. It holds the machine's lock for the call, and
// throws if the call is to fail.
class SCOPED_CAPABILITY SimulatedMachine::DiskCall {
public:
    // If this is the call to fail, `before_failing` does the part of it that gets done all the
    // same. A short write is left to that too.
    DiskCall(
        SimulatedMachine& machine, const Process& process, Bytes action, const Path& path,
        FunctionRef<void(DiskFault)> before_failing = [](DiskFault /*fault*/) {})
        ACQUIRE(machine.mutex_)
        : lock_(machine.mutex_) {
        if (machine.is_alive(process) && machine.meets_fault(action)) {
            const DiskFault fault = machine.fault_;
            before_failing(fault);
            if (fault == DiskFault::disk_full) throw system_error(action, path, ENOSPC);
            if (fault == DiskFault::io_error) throw system_error(action, path, EIO);
            if (fault != DiskFault::short_write) machine.crash_now(fault);
        }
        if (machine.is_alive(process)) return;
        throw Error(ErrorCode::io, fmt::format("cannot {} {}: the simulated program has crashed",
                                               action, path.string()));
    }
    ~DiskCall() RELEASE() {}  // NOLINT: Clang ignores the annotation on a defaulted function.
    DiskCall(const DiskCall&) = delete;
    DiskCall& operator=(const DiskCall&) = delete;

private:
    MutexLock lock_;
};

class SimulatedMachine::OpenFile final : public File {
public:
    OpenFile(std::shared_ptr<Process> process, Path path, SimulatedNode::Ptr node)
        : process_(std::move(process)),
          path_(std::move(path)),
          node_(std::move(node)),
          file_(*node_->file()) {}

    FileStatus status() const override {
        const DiskCall call(machine_, *process_, "examine", path_);
        return node_->status();
    }

    std::size_t read(std::uint64_t offset, std::span<char> into) const override {
        const DiskCall call(machine_, *process_, "read", path_);
        return file_.read(offset, into);
    }

    std::unique_ptr<Mapping> map() const override {
        const DiskCall call(machine_, *process_, "map", path_);
        return std::make_unique<CopiedMapping>(file_);
    }

    std::size_t write_some(std::uint64_t offset, Bytes bytes) override {
        const DiskCall call(machine_, *process_, "write", path_, [&](DiskFault fault) {
            machine_.mutex_.assume_held();
            bytes = bytes.substr(0, 1 + machine_.random_.below(bytes.size()));
            if (fault != DiskFault::short_write && machine_.random_.below(2) == 0)
                file_.write(offset, bytes);
        });
        file_.write(offset, bytes);
        return bytes.size();
    }

    bool allocate(std::uint64_t offset, std::uint64_t size) override {
        const DiskCall call(machine_, *process_, "extend", path_);
        if (offset + size > file_.size()) file_.resize(offset + size);
        return true;
    }

    void truncate(std::uint64_t size) override {
        const DiskCall call(machine_, *process_, "truncate", path_);
        file_.resize(size);
    }

    void start_writeback(std::uint64_t /*offset*/, std::uint64_t /*size*/) override {}

    void sync() override {
        const DiskCall call(machine_, *process_, "sync", path_, [&](DiskFault fault) {
            machine_.mutex_.assume_held();
            if (fault == DiskFault::disk_full || fault == DiskFault::io_error)
                file_.fail_sync(machine_.random_);
        });
        file_.sync(machine_.random_);
    }

    bool is_on_disk(std::uint64_t offset, std::uint64_t size) override {
        const DiskCall call(machine_, *process_, "read", path_);
        return file_.is_on_disk(offset, size);
    }

private:
    std::shared_ptr<Process> process_;
    SimulatedMachine& machine_ = process_->machine();
    Path path_;
    SimulatedNode::Ptr node_;
    SimulatedFile& file_;
};

class SimulatedMachine::HeldLock final : public Lock {
public:
    HeldLock(std::shared_ptr<Process> process, const SimulatedNode* directory)
        : process_(std::move(process)), directory_(directory) {}

    ~HeldLock() override {
        const MutexLock lock(machine_.mutex_);
        if (machine_.is_alive(*process_)) machine_.locked_.erase(directory_);
    }

    HeldLock(const HeldLock&) = delete;
    HeldLock& operator=(const HeldLock&) = delete;

private:
    std::shared_ptr<Process> process_;
    SimulatedMachine& machine_ = process_->machine();
    const SimulatedNode* directory_;
};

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

    bool is_due() const {
        machine_.mutex_.assume_held();
        return due_ms_ <= machine_.now_ms_;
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

// Nothing renames a simulated directory, so its path can stand for it. It has one user, and must
// not outlive its process.
class SimulatedMachine::OpenDirectory final : public Directory {
public:
    OpenDirectory(Process& process, Path path)
        : Directory(std::move(path)), process_(process), machine_(process.machine()) {}

    FileStatus status_of(const Path& name) override {
        const DiskCall call(machine_, process_, "examine", path() / name);
        const SimulatedNode::Ptr node = find(name);
        return node ? node->status() : FileStatus();
    }

    std::vector<std::string> list() override {
        const DiskCall call(machine_, process_, "list", path());
        std::vector<std::string> names;
        for (const auto& [name, node] : directory(".").names()) names.push_back(name);
        return names;
    }

    std::unique_ptr<File> open(const Path& name, OpenMode mode) override {
        const Path whole = path() / name;
        const bool may_create = mode == OpenMode::create || mode == OpenMode::reuse;
        const DiskCall call(machine_, process_, may_create ? "create" : "open", whole);
        SimulatedNode::Ptr node = find(name);
        if (node && mode == OpenMode::create) throw system_error("create", whole, EEXIST);
        if (!node && may_create) node = create_file(name);
        if (!node) return nullptr;
        if (node->file() == nullptr) throw system_error("open", whole, EISDIR);
        return std::make_unique<OpenFile>(process_.shared_from_this(), whole, std::move(node));
    }

    std::unique_ptr<Directory> open_directory(const Path& name) override {
        const DiskCall call(machine_, process_, "open", path() / name);
        directory(name);
        return std::make_unique<OpenDirectory>(process_, normal(path() / name));
    }

    void create_directory(const Path& name) override {
        const DiskCall call(machine_, process_, "create", path() / name);
        if (!find(name))
            parent_of(name).change("", last_part(name), std::make_shared<SimulatedNode>());
    }

    // Larder renames only within a directory.
    void rename(const Path& from, const Path& to) override {
        const DiskCall call(machine_, process_, "replace", path() / to);
        if (!find(from)) throw system_error("replace", path() / to, ENOENT);
        parent_of(from).change(last_part(from), last_part(to), find(from));
    }

    void remove(const Path& name) override {
        const DiskCall call(machine_, process_, "delete", path() / name);
        const SimulatedNode::Ptr node = find(name);
        if (node && !node->names().empty()) throw system_error("delete", path() / name, ENOTEMPTY);
        if (node) parent_of(name).change(last_part(name), "", nullptr);
    }

    void sync() override {
        const DiskCall call(machine_, process_, "sync", path());
        directory(".").sync_names();
    }

    std::unique_ptr<Lock> lock() override {
        const DiskCall call(machine_, process_, "lock", path());
        const SimulatedNode* node = &directory(".");
        if (!machine_.locked_.insert(node).second) throw locked_error(path());
        if (!find(kLockName)) create_file(kLockName);
        return std::make_unique<HeldLock>(process_.shared_from_this(), node);
    }

    void give_new_files_to(const Owner& /*owner*/, Handover /*handover*/) override {}
    void set_owner(const Owner& /*owner*/) override {}

private:
    std::string last_part(const Path& name) const { return normal(path() / name).filename(); }
    SimulatedNode::Ptr find(const Path& name) const REQUIRES(machine_.mutex_) {
        return SimulatedNode::find(machine_.root_, path() / name);
    }
    SimulatedNode& parent_of(const Path& name) const REQUIRES(machine_.mutex_) {
        return directory(normal(path() / name).parent_path());
    }

    SimulatedNode& directory(const Path& name) const REQUIRES(machine_.mutex_) {
        const SimulatedNode::Ptr node = find(name);
        if (!node || node->file() != nullptr)
            throw system_error("open", path() / name, node ? ENOTDIR : ENOENT);
        return *node;
    }

    SimulatedNode::Ptr create_file(const Path& name) REQUIRES(machine_.mutex_) {
        const auto node = std::make_shared<SimulatedNode>(machine_.sector_size_);
        parent_of(name).change("", last_part(name), node);
        return node;
    }

    Process& process_;
    SimulatedMachine& machine_;
};

SimulatedMachine::Process::Process(std::shared_ptr<SimulatedMachine> machine)
    : machine_(std::move(machine)),
      born_after_(machine_->crash_count_),
      working_directory_(std::make_unique<OpenDirectory>(*this, Path())) {}

std::unique_ptr<Worker> SimulatedMachine::Process::start_worker(
    std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) {
    return std::make_unique<Job>(shared_from_this(), delay, std::move(step));
}

std::shared_ptr<Env> SimulatedMachine::start_process() {
    const MutexLock lock(mutex_);
    return std::make_shared<Process>(shared_from_this());
}

void SimulatedMachine::crash(DiskFault how) {
    const MutexLock lock(mutex_);
    crash_now(how);
}

void SimulatedMachine::crash_now(DiskFault how) {
    ++crash_count_;
    locked_.clear();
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
