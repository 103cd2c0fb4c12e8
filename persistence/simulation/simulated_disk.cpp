#include "larder/testing.h"
#include "persistence/database_factory.h"
#include "persistence/new_store.h"
#include "persistence/simulation/simulated_machine.h"

namespace larder {

SimulatedDisk::SimulatedDisk(std::uint64_t seed)
    : machine_(std::make_shared<persistence::SimulatedMachine>(seed)) {}

Database SimulatedDisk::open(const std::filesystem::path& directory, const Options& options) {
    return DatabaseFactory::open(machine_->start_process(), directory, options);
}

void SimulatedDisk::kill() { machine_->crash(DiskFault::kill); }
void SimulatedDisk::power_loss() { machine_->crash(DiskFault::power_loss); }
void SimulatedDisk::fail_call(std::uint64_t n, DiskFault fault) { machine_->fail_call(n, fault); }
bool SimulatedDisk::has_failed() const { return machine_->has_failed(); }
void SimulatedDisk::advance(std::chrono::milliseconds time) { machine_->advance(time.count()); }
bool SimulatedDisk::step() { return machine_->step(); }

std::chrono::system_clock::time_point SimulatedDisk::now() const {
    return std::chrono::system_clock::time_point(std::chrono::milliseconds(machine_->now_ms()));
}

void SimulatedDisk::copy_out(const std::filesystem::path& directory,
                             const std::filesystem::path& real_directory) const {
    using persistence::OpenMode;
    const std::shared_ptr<persistence::Env> simulated = machine_->start_process();
    persistence::Env& real = persistence::system_env();
    const std::vector<std::string> names = simulated->list(directory);
    persistence::NewStore::check_is_unused(real, real_directory);
    create_directories(real, real_directory);
    for (const std::string& name : names) {
        if (simulated->kind_of(directory / name) != persistence::PathKind::file) continue;
        const auto file = simulated->open(directory / name, OpenMode::read);
        real.open(real_directory / name, OpenMode::create)
            ->write(0, file->read_start(file->size()));
    }
}

}  // namespace larder
