#include "tests/support/hooked_env.h"

namespace larder::test {

using persistence::Directory;
using persistence::File;
using persistence::OpenMode;
using persistence::Owner;

class HookedEnv::HookedFile : public File {
public:
    HookedFile(HookedEnv& env, Path path, std::unique_ptr<File> inner)
        : env_(env), path_(std::move(path)), inner_(std::move(inner)) {}

    persistence::FileStatus status() const override { return inner_->status(); }
    size_t read(uint64_t offset, std::span<char> into) const override {
        const size_t count = inner_->read(offset, into);
        env_.allows("after-read", path_);
        return count;
    }
    std::unique_ptr<persistence::Mapping> map() const override { return inner_->map(); }
    size_t write_some(uint64_t offset, Bytes bytes) override {
        bytes = bytes.substr(0, env_.longest_write_);
        return env_.allows("write", path_) ? inner_->write_some(offset, bytes) : bytes.size();
    }
    bool allocate(uint64_t offset, uint64_t size) override {
        return !env_.allows("allocate", path_) || inner_->allocate(offset, size);
    }
    void truncate(uint64_t size) override {
        if (env_.allows("truncate", path_)) inner_->truncate(size);
    }
    void start_writeback(uint64_t offset, uint64_t size) override {
        inner_->start_writeback(offset, size);
    }
    void sync() override {
        if (env_.allows("sync", path_)) inner_->sync();
    }
    bool is_on_disk(uint64_t offset, uint64_t size) override {
        return env_.trusts_cache_ || inner_->is_on_disk(offset, size);
    }

private:
    HookedEnv& env_;
    Path path_;
    std::unique_ptr<File> inner_;
};

class HookedEnv::DoubtingMembership : public persistence::Membership {
public:
    explicit DoubtingMembership(std::unique_ptr<Membership> inner) : inner_(std::move(inner)) {}

    persistence::MemberId id() const override { return inner_->id(); }
    void* memory() const override { return inner_->memory(); }
    bool is_alive(persistence::MemberId /*member*/) override { return false; }
    bool is_alone() override { return inner_->is_alone(); }
    bool sleep(persistence::SharedWord& word, uint32_t value,
               std::chrono::microseconds longest) override {
        return inner_->sleep(word, value, longest);
    }
    void wake(persistence::SharedWord& word, Sleepers sleepers) noexcept override {
        inner_->wake(word, sleepers);
    }
    void leave() noexcept override { inner_->leave(); }

private:
    std::unique_ptr<Membership> inner_;
};

class HookedEnv::HookedDirectory : public Directory {
public:
    HookedDirectory(HookedEnv& env, std::shared_ptr<Directory> inner)
        : Directory(inner->path()), env_(env), inner_(std::move(inner)) {}

    persistence::FileStatus status_of(const Path& name) override { return inner_->status_of(name); }
    std::vector<std::string> list() override { return inner_->list(); }
    std::unique_ptr<File> open(const Path& name, OpenMode mode) override {
        env_.allows(mode == OpenMode::create ? "create" : "open", name);
        std::unique_ptr<File> file = inner_->open(name, mode);
        return file ? std::make_unique<HookedFile>(env_, name, std::move(file)) : nullptr;
    }
    std::unique_ptr<Directory> open_directory(const Path& name) override {
        return std::make_unique<HookedDirectory>(env_, inner_->open_directory(name));
    }
    void create_directory(const Path& name) override {
        if (env_.allows("mkdir", name)) inner_->create_directory(name);
    }
    void rename(const Path& from, const Path& to) override {
        if (env_.allows("rename", to)) inner_->rename(from, to);
    }
    void remove(const Path& name) override {
        if (env_.allows("remove", name)) inner_->remove(name);
    }
    void sync() override {
        if (env_.allows("dirsync", (path() / "").lexically_normal().parent_path())) inner_->sync();
    }
    std::unique_ptr<persistence::Lock> lock() override { return inner_->lock(); }
    std::unique_ptr<persistence::Membership> join() override {
        if (env_.doubts_the_living_) return std::make_unique<DoubtingMembership>(inner_->join());
        return inner_->join();
    }
    void give_new_files_to(const Owner& owner, Handover handover) override {
        inner_->give_new_files_to(owner, handover);
    }
    void set_owner(const Owner& owner) override { inner_->set_owner(owner); }

private:
    HookedEnv& env_;
    std::shared_ptr<Directory> inner_;
};

HookedEnv::HookedEnv(std::shared_ptr<Env> inner)
    : inner_(std::move(inner)),
      working_directory_(std::make_unique<HookedDirectory>(
          *this, std::shared_ptr<Directory>(inner_, &inner_->working_directory()))) {}

}  // namespace larder::test
