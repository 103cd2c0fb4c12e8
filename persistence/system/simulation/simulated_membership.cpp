// A simulated process that has died still runs, until its next call to the disk throws and its
// objects are destroyed. So each member has a mapping of its own, which can be cut off from the
// rest.
#include <sys/mman.h>

#include <algorithm>
#include <thread>

#include "persistence/system/simulation/simulated_process.h"

namespace larder::persistence {
namespace {

void* checked_mapping(void* address) {
    if (address == MAP_FAILED) throw std::bad_alloc();
    return address;
}

void* map_zeros(void* at = nullptr) {
    return checked_mapping(::mmap(at, kSharedMemorySize, PROT_READ | PROT_WRITE,
                                  MAP_SHARED | MAP_ANONYMOUS | (at != nullptr ? MAP_FIXED : 0), -1,
                                  0));
}

void* map_again(void* memory) {
    return checked_mapping(::mremap(memory, 0, kSharedMemorySize, MREMAP_MAYMOVE));
}

}  // namespace

class SimulatedMachine::Member final : public Membership {
public:
    // `other` is null for the first.
    Member(Process& process, const SimulatedNode* directory, Path path, const Member* other)
        : process_(process.shared_from_this()),
          directory_(directory),
          path_(std::move(path)),
          memory_(other != nullptr ? map_again(other->memory_) : map_zeros()) {}

    ~Member() override {
        leave();
        ::munmap(memory_, kSharedMemorySize);
    }
    Member(const Member&) = delete;
    Member& operator=(const Member&) = delete;

    const Process& process() const { return *process_; }
    const SimulatedNode* directory() const { return directory_; }

    void cut_off() {
        const std::string copy(static_cast<const char*>(memory_), kSharedMemorySize);
        copy.copy(static_cast<char*>(map_zeros(memory_)), copy.size());
    }

    MemberId id() const override { return id_; }
    void* memory() const override { return memory_; }

    bool is_alive(MemberId member) override {
        return has_any([&](const Member* other) { return other->id_ == member; });
    }
    bool is_alone() override {
        return !has_any(
            [&](const Member* other) { return other != this && other->directory_ == directory_; });
    }

    bool sleep(SharedWord& /*word*/, std::uint32_t /*value*/,
               std::chrono::microseconds /*longest*/) override {
        std::this_thread::yield();
        return false;
    }
    void wake(SharedWord& /*word*/, Sleepers /*sleepers*/) noexcept override {}

    void leave() noexcept override {
        const MutexLock lock(machine_.mutex_);
        machine_.members_.remove(this);
    }

private:
    bool has_any(FunctionRef<bool(const Member*)> matches) const {
        const MutexLock lock(machine_.mutex_);
        machine_.check_alive(*process_, "lock", path_);
        return std::ranges::any_of(machine_.members_, matches);
    }

    static inline std::atomic<MemberId> member_count = 0;

    std::shared_ptr<Process> process_;
    SimulatedMachine& machine_ = process_->machine();
    const SimulatedNode* directory_;
    Path path_;
    MemberId id_ = 1 + member_count++ % kHighestMemberId;
    void* memory_;
};

std::unique_ptr<Membership> SimulatedMachine::add_member(Process& process,
                                                         const SimulatedNode* directory,
                                                         const Path& path) {
    const auto other = std::ranges::find(members_, directory, &Member::directory);
    std::list<Member*> place(1);
    auto member = std::make_unique<Member>(process, directory, path,
                                           other == members_.end() ? nullptr : *other);
    place.front() = member.get();
    members_.splice(members_.end(), place);
    return member;
}

bool SimulatedMachine::has_members(const SimulatedNode* directory) const {
    return std::ranges::count(members_, directory, &Member::directory) > 0;
}

void SimulatedMachine::cut_off_members(std::uint64_t process_id) {
    members_.remove_if([&](Member* member) {
        if (member->process().id() != process_id) return false;
        member->cut_off();
        return true;
    });
}

}  // namespace larder::persistence
