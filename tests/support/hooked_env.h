#pragma once

#include <functional>

#include "persistence/env.h"

namespace larder::test {

// Wraps the seam, so that a test can watch, fail or drop the calls that change files.
class HookedEnv : public persistence::Env {
public:
    using Path = persistence::Path;
    // Gets a call such as "sync 000001.aol". It may throw, or return false to have the call
    // dropped.
    using Hook = std::function<bool(const std::string& call)>;

    HookedEnv() : inner_(persistence::system_env()) {}
    explicit HookedEnv(std::shared_ptr<Env> inner) : owned_(std::move(inner)), inner_(*owned_) {}

    void set_hook(Hook hook) { hook_ = std::move(hook); }
    void limit_writes_to(size_t bytes) { longest_write_ = bytes; }

    std::unique_ptr<persistence::File> open(const Path& path, persistence::OpenMode mode) override;
    Path absolute(const Path& path) override { return inner_.absolute(path); }
    persistence::PathKind kind_of(const Path& path) override { return inner_.kind_of(path); }
    std::vector<std::string> list(const Path& directory) override { return inner_.list(directory); }
    void create_directory(const Path& path) override {
        if (allows("mkdir", path)) inner_.create_directory(path);
    }
    void rename(const Path& from, const Path& to) override {
        if (allows("rename", to)) inner_.rename(from, to);
    }
    void remove(const Path& path) override {
        if (allows("remove", path)) inner_.remove(path);
    }
    void sync_directory(const Path& directory) override {
        if (allows("dirsync", directory)) inner_.sync_directory(directory);
    }
    std::unique_ptr<persistence::Lock> lock(const Path& lock_file) override {
        return inner_.lock(lock_file);
    }
    int64_t now_ms() override { return inner_.now_ms(); }
    uint64_t random() override { return inner_.random(); }
    std::unique_ptr<persistence::Worker> start_worker(
        std::chrono::milliseconds delay, std::function<std::chrono::milliseconds()> step) override {
        return inner_.start_worker(delay, std::move(step));
    }

private:
    class HookedFile;

    bool allows(const std::string& call, const Path& path) const {
        return !hook_ || hook_(call + " " + path.filename().string());
    }

    std::shared_ptr<Env> owned_;
    Env& inner_;
    Hook hook_;
    size_t longest_write_ = SIZE_MAX;
};

}  // namespace larder::test
