#include "tools/kvcrash/search/checkers.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <future>

namespace larder::crash {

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

Checkers::Checkers(const Recording& recording, const std::string& command, const Path& scratch)
    : recording_(recording), scratch_(scratch) {
    cpu_set_t cores;
    for (int count = ::sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;
         count > 0; --count)
        checkers_.emplace_back(recording, command, scratch / std::to_string(checkers_.size()));
}

// Their copies may take half of the room that is left.
std::size_t Checkers::count_with_room() const {
    std::uint64_t copy_size = 1;
    for (const Node& node : recording_.nodes()) {
        for (const Range& data : node.original.data()) copy_size += data.to - data.from;
        copy_size += node.data.sectors().size() * kSectorSize;
    }
    return std::min(1 + std::filesystem::space(scratch_).available / 2 / copy_size,
                    checkers_.size());
}

void Checkers::note_passed(const State& state) {
    // The copy is the same, but it has to learn which of its paths can vary.
    checkers_.front().workspace.build(state);
    verdicts_[state.hash] = {};
}

Verdict Checkers::run(Checker& checker, const State& state) const {
    checker.workspace.build(state);
    write_output_file(checker.output_file, state.output);
    return checker.runner.run(timeout_);
}

Verdict Checkers::check(Checker& checker, const State& state) {
    std::unique_lock lock(mutex_);
    if (const auto known = verdicts_.find(state.hash); known != verdicts_.end())
        return known->second;
    lock.unlock();
    Verdict verdict = run(checker, state);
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
    for (std::size_t i = count_with_room(); i > 0; --i)
        threads.push_back(std::async(std::launch::async, work_with, &checkers_[i - 1]));
    for (std::future<void>& thread : threads) thread.get();
}

}  // namespace larder::crash
