#include "tools/kvcrash/search/checkers.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <future>

namespace larder::crash {
namespace {

// One for each core that this process may use, if their copies would take at most half of the room.
std::size_t count_checkers(const Recording& recording, const Path& scratch) {
    cpu_set_t cores;
    const int core_count =
        ::sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
    std::uint64_t copy_size = 1;
    for (const Node& node : recording.nodes()) {
        for (const Range& data : node.original.data()) copy_size += data.to - data.from;
        copy_size += node.data.sectors().size() * kSectorSize;
    }
    return std::clamp<std::size_t>(std::filesystem::space(scratch).available / 2 / copy_size, 1,
                                   static_cast<std::size_t>(core_count));
}

}  // namespace

void write_output_file(const Path& path, Bytes output) {
    remove_tree(path);
    write_at(open_file(path, O_WRONLY | O_CREAT | O_EXCL), 0, output, path);
}

Checkers::Checker::Checker(const Recording& recording, const std::string& command,
                           const Path& directory)
    : output_file(directory / "output"),
      workspace(recording, directory / "state"),
      runner(command, directory / "state", output_file) {
    std::filesystem::create_directory(directory);
}

Checkers::Checkers(const Recording& recording, const std::string& command, const Path& scratch) {
    for (std::size_t count = count_checkers(recording, scratch); count > 0; --count)
        checkers_.emplace_back(recording, command, scratch / std::to_string(checkers_.size()));
}

Verdict Checkers::check(Checker& checker, const State& state) {
    std::unique_lock lock(mutex_);
    if (const auto known = verdicts_.find(state.hash); known != verdicts_.end())
        return known->second;
    lock.unlock();
    checker.workspace.build(state);
    write_output_file(checker.output_file, state.output);
    Verdict verdict = checker.runner.run(timeout_);
    if (!verdict.is_failure()) verdict.output = std::string();
    lock.lock();
    return verdicts_.emplace(state.hash, std::move(verdict)).first->second;
}

void Checkers::on_all_cores(FunctionRef<bool(Check)> work) {
    std::atomic<bool> has_failed = false;
    const auto work_with = [&](Checker* checker) {
        try {
            while (!has_failed &&
                   work([&](const State& state) { return check(*checker, state); })) {
            }
        } catch (...) {
            has_failed = true;
            throw;
        }
    };
    std::vector<std::future<void>> threads;
    threads.reserve(checkers_.size());
    for (Checker& checker : checkers_)
        threads.push_back(std::async(std::launch::async, work_with, &checker));
    for (std::future<void>& thread : threads) thread.get();
}

}  // namespace larder::crash
