#include "tools/kvcrash/search/search.h"

#include <algorithm>
#include <map>
#include <unordered_set>

#include "tools/common/program.h"
#include "tools/common/progress.h"
#include "tools/kvcrash/search/candidates.h"

namespace larder::crash {
namespace {

using End = SearchResult::End;

struct Trial {
    std::uint64_t number;  // From 1.
    Crash crash;
    State state;
};

// Gives crashes whose states all differ.
class Trials {
public:
    Trials(const CrashModel& model, std::uint64_t limit, std::uint64_t seed)
        : model_(model),
          limit_(limit),
          seed_(seed),
          candidates_(likely_crashes(model.recording(), seed)) {}

    std::optional<Trial> next() {
        while (!end_) {
            tools::DeferredSignals::check();
            const std::optional<Crash> candidate =
                has_had_its_share() ? std::nullopt : candidates_();
            if (!candidate) {
                start_next_phase();
                continue;
            }
            Crash crash = model_.nearest_to(*candidate);
            State state = state_after(model_.recording(), crash);
            if (seen_.contains(state.hash)) {
                ++repeat_count_;
            } else if (count() == limit_) {
                end_ = End::reached_limit;
            } else {
                repeat_count_ = 0;
                seen_.insert(state.hash);
                return Trial{count(), std::move(crash), std::move(state)};
            }
        }
        return std::nullopt;
    }

    std::uint64_t count() const { return seen_.size(); }
    End end() const { return end_.value(); }

private:
    enum class Phase : std::uint8_t { likely, all, random };

    // The last tenth is kept for what the likely culprits leave out.
    std::uint64_t likely_share() const { return limit_ - limit_ / 10; }

    bool has_had_its_share() const {
        constexpr std::uint64_t kMostRepeats = 5000;
        return (phase_ != Phase::all && repeat_count_ > kMostRepeats) ||
               (phase_ == Phase::likely && count() == likely_share());
    }

    void start_next_phase() {
        repeat_count_ = 0;
        if (phase_ != Phase::likely) {
            end_ = phase_ == Phase::all ? End::tried_all : End::found_no_more;
            return;
        }
        // Most crashes repeat a state, and a repeat costs far less than a check.
        const std::uint64_t most_crashes = std::clamp<std::uint64_t>(limit_, 100, 1'000'000) * 100;
        std::optional<Candidates> all;
        if (count() < likely_share() || model_.recording().end() <= limit_)
            all = all_crashes(model_.recording(), most_crashes);
        phase_ = all ? Phase::all : Phase::random;
        candidates_ = all ? std::move(*all) : random_crashes(model_.recording(), seed_);
    }

    const CrashModel& model_;
    std::uint64_t limit_;
    std::uint64_t seed_;
    Phase phase_ = Phase::likely;
    Candidates candidates_;
    std::unordered_set<std::uint64_t> seen_;
    std::uint64_t repeat_count_ = 0;  // Since the last new state.
    std::optional<End> end_;
};

// The failures in the order of their trials, up to the one that ends the search. Other cores may
// have begun later trials by then, and those do not count.
class Failures {
public:
    void add(Trial trial, const Verdict& verdict) {
        failures_[trial.number] = {std::move(trial.crash), verdict.is_timed_out};
        std::size_t count = 0;
        std::size_t timeout_count = 0;
        for (const auto& [number, failure] : failures_) {
            if (failure.is_timed_out) ++timeout_count;
            if (++count < kMostFailures && timeout_count < kMostTimeouts) continue;
            last_trial_ = number;
            break;
        }
    }

    // Once there are enough.
    std::optional<std::uint64_t> last_trial() const { return last_trial_; }

    std::vector<Crash> take() {
        std::vector<Crash> crashes;
        for (auto& [number, failure] : failures_) {
            if (number <= last_trial_.value_or(number)) crashes.push_back(std::move(failure.crash));
        }
        return crashes;
    }

private:
    struct Failure {
        Crash crash;
        bool is_timed_out;
    };

    std::map<std::uint64_t, Failure> failures_;
    std::optional<std::uint64_t> last_trial_;
};

}  // namespace

SearchResult search(const CrashModel& model, Checkers& checkers, std::uint64_t limit,
                    std::uint64_t seed) {
    std::mutex mutex;
    Trials trials(model, limit, seed);
    Failures failures;
    checkers.on_all_cores([&](Checkers::Check check) {
        std::unique_lock lock(mutex);
        std::optional<Trial> trial = failures.last_trial() ? std::nullopt : trials.next();
        if (!trial) return false;
        tools::show_progress("states", trial->number, limit);
        lock.unlock();
        const Verdict verdict = check(trial->state);
        lock.lock();
        if (verdict.is_failure()) failures.add(std::move(*trial), verdict);
        return true;
    });
    if (failures.last_trial()) return {*failures.last_trial(), End::found_enough, failures.take()};
    return {trials.count(), trials.end(), failures.take()};
}

}  // namespace larder::crash
