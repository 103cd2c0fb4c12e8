#include "persistence/simulation/simulated_machine.h"

#include <fmt/core.h>

#include <algorithm>

#include "persistence/system_file.h"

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
    explicit Process(std::shared_ptr<SimulatedMachine> machine)
        : machine_(std::move(machine)), born_after_(machine_->crash_count_) {}

    SimulatedMachine& machine() const { return *machine_; }
    bool is_alive() const { return born_after_ == machine_->crash_count_; }

    // Every call to the disk starts here. If this is the one to fail, `before_failing` does the
    // part of it that gets done all the same. A short write is left to that too.
    Guard enter(Bytes action, const Path& path, FunctionRef<void(DiskFault)> before_failing) const {
        Guard guard(machine_->mutex_);
        const bool is_counting = is_alive() && machine_->calls_until_fault_ > 0;
        if (is_counting && --machine_->calls_until_fault_ == 0) {
            machine_->has_failed_ = true;
            const DiskFault fault = machine_->fault_;
            before_failing(fault);
            if (fault == DiskFault::disk_full) throw system_error(action, path, ENOSPC);
            if (fault == DiskFault::io_error) throw system_error(action, path, EIO);
            if (fault != DiskFault::short_write) machine_->crash(fault);
        }
        if (is_alive()) return guard;
        throw Error(ErrorCode::io, fmt::format("cannot {} {}: the simulated program has crashed",
                                               action, path.string()));
    }

    Guard enter(Bytes action, const Path& path) const {
        return enter(action, path, [](DiskFault /*fault*/) {});
    }

    std::unique_ptr<File> open(const Path& path, OpenMode mode) override;
    std::unique_ptr<Lock> lock(const Path& lock_file) override;
    std::unique_ptr<Worker> start_worker(std::chrono::milliseconds delay,
                                         std::function<std::chrono::milliseconds()> step) override;

    Path absolute(const Path& path) override { return normal(path); }

    PathKind kind_of(const Path& path) override {
        const Guard guard = enter("examine", path);
        const SimulatedNode::Ptr node = find(path);
        if (!node) return PathKind::missing;
        return node->file() != nullptr ? PathKind::file : PathKind::directory;
    }

    std::vector<std::string> list(const Path& path) override {
        const Guard guard = enter("list", path);
        std::vector<std::string> names;
        for (const auto& [name, node] : directory(path).names()) names.push_back(name);
        return names;
    }

    void create_directory(const Path& path) override {
        const Guard guard = enter("create", path);
        if (!find(path))
            parent_of(path).change("", name_of(path), std::make_shared<SimulatedNode>());
    }

    // Larder renames only within a directory.
    void rename(const Path& from, const Path& to) override {
        const Guard guard = enter("replace", to);
        if (!find(from)) throw system_error("replace", to, ENOENT);
        parent_of(from).change(name_of(from), name_of(to), find(from));
    }

    void remove(const Path& path) override {
        const Guard guard = enter("delete", path);
        const SimulatedNode::Ptr node = find(path);
        if (node && !node->names().empty()) throw system_error("delete", path, ENOTEMPTY);
        if (node) parent_of(path).change(name_of(path), "", nullptr);
    }

    void sync_directory(const Path& path) override {
        const Guard guard = enter("sync", path);
        directory(path).sync_names();
    }

    std::int64_t now_ms() override { return machine_->now_ms(); }

    std::uint64_t random() override {
        const Guard guard(machine_->mutex_);
        return machine_->random_();
    }

private:
    static std::string name_of(const Path& path) { return normal(path).filename(); }
    SimulatedNode::Ptr find(const Path& path) const {
        return SimulatedNode::find(machine_->root_, path);
    }
    SimulatedNode& parent_of(const Path& path) const {
        return directory(normal(path).parent_path());
    }

    SimulatedNode& directory(const Path& path) const {
        const SimulatedNode::Ptr node = find(path);
        if (!node || node->file() != nullptr)
            throw system_error("open", path, node ? ENOTDIR : ENOENT);
        return *node;
    }

    std::shared_ptr<SimulatedMachine> machine_;
    std::uint64_t born_after_;
};

class SimulatedMachine::OpenFile final : public File {
public:
    OpenFile(std::shared_ptr<Process> process, Path path, SimulatedNode::Ptr node)
        : process_(std::move(process)),
          path_(std::move(path)),
          node_(std::move(node)),
          file_(*node_->file()) {}

    std::uint64_t size() const override {
        const Guard guard = process_->enter("examine", path_);
        return file_.size();
    }

    std::size_t read(std::uint64_t offset, std::span<char> into) const override {
        const Guard guard = process_->enter("read", path_);
        return file_.read(offset, into);
    }

    std::unique_ptr<Mapping> map() const override {
        const Guard guard = process_->enter("map", path_);
        return std::make_unique<CopiedMapping>(file_);
    }

    std::size_t write_some(std::uint64_t offset, Bytes bytes) override {
        const Guard guard = process_->enter("write", path_, [&](DiskFault fault) {
            bytes = bytes.substr(0, 1 + random().below(bytes.size()));
            if (fault != DiskFault::short_write && random().below(2) == 0)
                file_.write(offset, bytes);
        });
        file_.write(offset, bytes);
        return bytes.size();
    }

    void allocate(std::uint64_t offset, std::uint64_t size) override {
        const Guard guard = process_->enter("extend", path_);
        if (offset + size > file_.size()) file_.resize(offset + size);
    }

    void truncate(std::uint64_t size) override {
        const Guard guard = process_->enter("truncate", path_);
        file_.resize(size);
    }

    void start_writeback(std::uint64_t /*offset*/, std::uint64_t /*size*/) override {}

    void sync() override {
        const Guard guard = process_->enter("sync", path_, [&](DiskFault fault) {
            if (fault == DiskFault::disk_full || fault == DiskFault::io_error)
                file_.abandon_unsynced(random());
        });
        file_.sync();
    }

private:
    engine::Random& random() const { return process_->machine().random_; }

    std::shared_ptr<Process> process_;
    Path path_;
    SimulatedNode::Ptr node_;
    SimulatedFile& file_;
};

class SimulatedMachine::HeldLock final : public Lock {
public:
    HeldLock(std::shared_ptr<Process> process, const SimulatedNode* directory)
        : process_(std::move(process)), directory_(directory) {}

    ~HeldLock() override {
        const Guard guard(process_->machine().mutex_);
        if (process_->is_alive()) process_->machine().locked_.erase(directory_);
    }

    HeldLock(const HeldLock&) = delete;
    HeldLock& operator=(const HeldLock&) = delete;

private:
    std::shared_ptr<Process> process_;
    const SimulatedNode* directory_;
};

class SimulatedMachine::Job final : public Worker {
public:
    Job(std::shared_ptr<Process> process, std::chrono::milliseconds delay,
        std::function<std::chrono::milliseconds()> step)
        : process_(std::move(process)), machine_(process_->machine()), step_(std::move(step)) {
        const Guard guard(machine_.mutex_);
        due_ms_ = machine_.now_ms_ + delay.count();
        if (process_->is_alive()) machine_.jobs_.push_back(this);
    }

    ~Job() override { stop(); }
    Job(const Job&) = delete;
    Job& operator=(const Job&) = delete;

    bool is_due() const { return due_ms_ <= machine_.now_ms_; }

    void wake() override {
        const Guard guard(machine_.mutex_);
        due_ms_ = machine_.now_ms_;
    }

    void stop() override {
        Guard guard(machine_.mutex_);
        machine_.jobs_.remove(this);
        guard.unlock();
        const std::lock_guard wait_for_step(running_);
    }

    // The step takes the store's lock, so the machine's must not be held meanwhile.
    bool try_to_run(Guard& guard) {
        const std::unique_lock running(running_, std::try_to_lock);
        if (!running) return false;
        due_ms_ = std::numeric_limits<std::int64_t>::max();
        guard.unlock();
        const std::chrono::milliseconds delay = step_();
        guard.lock();
        due_ms_ = std::min(due_ms_, machine_.now_ms_ + delay.count());
        return true;
    }

private:
    std::shared_ptr<Process> process_;
    SimulatedMachine& machine_;
    std::function<std::chrono::milliseconds()> step_;
    std::int64_t due_ms_ = 0;
    std::mutex running_;
};

std::unique_ptr<File> SimulatedMachine::Process::open(const Path& path, OpenMode mode) {
    const Guard guard = enter("open", path);
    SimulatedNode::Ptr node = find(path);
    if (mode == OpenMode::create) {
        if (node) throw system_error("create", path, EEXIST);
        node = std::make_shared<SimulatedNode>(machine_->sector_size_);
        parent_of(path).change("", name_of(path), node);
    }
    if (!node) return nullptr;
    if (node->file() == nullptr) throw system_error("open", path, EISDIR);
    return std::make_unique<OpenFile>(shared_from_this(), path, std::move(node));
}

std::unique_ptr<Lock> SimulatedMachine::Process::lock(const Path& lock_file) {
    const Guard guard = enter("lock", lock_file);
    SimulatedNode& parent = parent_of(lock_file);
    if (!machine_->locked_.insert(&parent).second) throw locked_error(lock_file);
    if (!find(lock_file))
        parent.change("", name_of(lock_file),
                      std::make_shared<SimulatedNode>(machine_->sector_size_));
    return std::make_unique<HeldLock>(shared_from_this(), &parent);
}

std::unique_ptr<Worker> SimulatedMachine::Process::start_worker(
    std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) {
    return std::make_unique<Job>(shared_from_this(), delay, std::move(step));
}

std::shared_ptr<Env> SimulatedMachine::start_process() {
    const Guard guard(mutex_);
    return std::make_shared<Process>(shared_from_this());
}

void SimulatedMachine::crash(DiskFault how) {
    const Guard guard(mutex_);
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
    const Guard guard(mutex_);
    return crash_count_;
}

void SimulatedMachine::fail_call(std::uint64_t n, DiskFault fault) {
    const Guard guard(mutex_);
    calls_until_fault_ = n;
    fault_ = fault;
    has_failed_ = false;
}

bool SimulatedMachine::has_failed() const {
    const Guard guard(mutex_);
    return has_failed_;
}

std::int64_t SimulatedMachine::now_ms() const {
    const Guard guard(mutex_);
    return now_ms_;
}

void SimulatedMachine::advance(std::int64_t ms) {
    const Guard guard(mutex_);
    now_ms_ += ms;
}

bool SimulatedMachine::step() {
    Guard guard(mutex_);
    const auto due = std::ranges::find_if(jobs_, &Job::is_due);
    if (due == jobs_.end()) return false;
    // It goes to the back, so that a busy job cannot starve another.
    jobs_.splice(jobs_.end(), jobs_, due);
    return jobs_.back()->try_to_run(guard);
}

}  // namespace larder::persistence
