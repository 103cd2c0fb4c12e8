#include "larder/testing.h"
#include "persistence/api/database_factory.h"
#include "persistence/directory/file_names.h"
#include "persistence/directory/new_directory.h"
#include "persistence/system/simulation/simulated_machine.h"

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
    const std::unique_ptr<persistence::Directory> source = simulated->open_directory(directory);
    persistence::NewDirectory copy(persistence::system_env(), real_directory);
    for (const std::string& name : source->list()) {
        if (source->kind_of(name) != persistence::PathKind::file ||
            name == persistence::kReserveName) {
            continue;
        }
        const auto file = source->open(name, OpenMode::read);
        copy.directory().remove(copy.add(name));  // It may have a lock file.
        copy.directory().open(name, OpenMode::create)->write(0, file->read_start(file->size()));
    }
    copy.keep();
}

}  // namespace larder
