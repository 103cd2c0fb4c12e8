#pragma once

#include <functional>

#include "persistence/system/env.h"

namespace larder::test {

// Wraps the seam, so that a test can watch, fail or drop the calls that change files.
class HookedEnv : public persistence::Env {
public:
    using Path = persistence::Path;
    // Gets a call such as "sync 000001.aol". It may throw, or return false to have the call
    // dropped.
    using Hook = std::function<bool(const std::string& call)>;

    HookedEnv() : HookedEnv({std::shared_ptr<void>(), &persistence::system_env()}) {}
    explicit HookedEnv(std::shared_ptr<Env> inner);

    void set_hook(Hook hook) { hook_ = std::move(hook); }
    void limit_writes_to(size_t bytes) { longest_write_ = bytes; }

    // Has every file claim that the disk holds what the cache shows.
    void trust_the_cache() { trusts_cache_ = true; }

    // Has every other member of a shared store look dead.
    void doubt_the_living() { doubts_the_living_ = true; }

    persistence::Directory& working_directory() override { return *working_directory_; }
    int64_t now_ms() override { return inner_->now_ms(); }
    uint64_t random() override { return inner_->random(); }
    std::unique_ptr<persistence::Worker> start_worker(
        std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) override {
        return inner_->start_worker(delay, std::move(step));
    }

private:
    class HookedFile;
    class HookedDirectory;
    class DoubtingMembership;

    bool allows(const std::string& call, const Path& path) const {
        return !hook_ || hook_(call + " " + path.filename().string());
    }

    std::shared_ptr<Env> inner_;
    std::unique_ptr<persistence::Directory> working_directory_;
    bool trusts_cache_ = false;
    bool doubts_the_living_ = false;
    Hook hook_;
    size_t longest_write_ = SIZE_MAX;
};

}  // namespace larder::test
