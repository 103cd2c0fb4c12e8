// The files and directories that a simulated process has open.
#include "persistence/system/simulation/simulated_process.h"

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

class SimulatedMachine::OpenFile final : public File {
public:
    OpenFile(std::shared_ptr<Process> process, Path path, SimulatedNode::Ptr node)
        : process_(std::move(process)),
          path_(std::move(path)),
          node_(std::move(node)),
          file_(*node_->file()),
          known_failures_(file_.failed_sync_count()) {}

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
            known_failures_ = file_.failed_sync_count();
        });
        // As in Linux, all who had the file open hear of a failed sync, once each.
        const std::uint64_t failures = file_.failed_sync_count();
        if (std::exchange(known_failures_, failures) != failures)
            throw system_error("sync", path_, EIO);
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
    std::uint64_t known_failures_;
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
        if (machine_.has_members(node)) throw locked_error(path(), Holder::sharers);
        if (!machine_.locked_.emplace(node, process_.id()).second) throw locked_error(path());
        if (!find(kLockName)) create_file(kLockName);
        return std::make_unique<HeldLock>(process_.shared_from_this(), node);
    }

    std::unique_ptr<Membership> join() override {
        const DiskCall call(machine_, process_, "lock", path());
        const SimulatedNode* node = &directory(".");
        if (machine_.locked_.contains(node)) throw locked_error(path());
        if (!find(kLockName)) create_file(kLockName);
        return machine_.add_member(process_, node, path());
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

SimulatedMachine::Process::Process(std::shared_ptr<SimulatedMachine> machine, std::uint64_t id)
    : machine_(std::move(machine)),
      id_(id),
      working_directory_(std::make_unique<OpenDirectory>(*this, Path())) {}

}  // namespace larder::persistence
