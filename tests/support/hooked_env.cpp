#include "tests/support/hooked_env.h"

namespace larder::test {

using persistence::File;

class HookedEnv::HookedFile : public File {
public:
    HookedFile(HookedEnv& env, Path path, std::unique_ptr<File> inner)
        : env_(env), path_(std::move(path)), inner_(std::move(inner)) {}

    uint64_t size() const override { return inner_->size(); }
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
    void allocate(uint64_t offset, uint64_t size) override {
        if (env_.allows("allocate", path_)) inner_->allocate(offset, size);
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

private:
    HookedEnv& env_;
    Path path_;
    std::unique_ptr<File> inner_;
};

std::unique_ptr<File> HookedEnv::open(const Path& path, persistence::OpenMode mode) {
    allows(mode == persistence::OpenMode::create ? "create" : "open", path);
    std::unique_ptr<File> file = inner_.open(path, mode);
    return file ? std::make_unique<HookedFile>(*this, path, std::move(file)) : nullptr;
}

}  // namespace larder::test
