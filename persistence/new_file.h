#pragma once

#include <memory>

#include "larder/error.h"
#include "persistence/env.h"
#include "persistence/file_names.h"

namespace larder::persistence {

// Deletes a file that nothing needs. If that fails, the next open tries again.
inline void discard_file(Env& env, const Path& path) noexcept {
    try {
        env.remove(path);
    } catch (const std::exception&) {
    }
}

// A file that has a temporary name until it is whole and on disk, and is deleted if it never is.
class NewFile {
public:
    // For a path that a user names. Throws ErrorCode::bad_argument if it holds anything.
    static void check_is_unused(Env& env, const Path& path) {
        if (path.empty()) throw Error(ErrorCode::bad_argument, "the new file's path is empty");
        for (const Path& name : {path, Path(path) += kTemporarySuffix}) {
            const PathKind kind = env.kind_of(name);
            if (kind == PathKind::missing ||
                (kind == PathKind::file && env.open(name, OpenMode::read)->size() == 0)) {
                continue;
            }
            throw Error(
                ErrorCode::bad_argument,
                name.string() +
                    (kind == PathKind::directory ? " is a directory" : " already holds data") +
                    "; name a new file");
        }
    }

    NewFile(Env& env, Path path)
        : env_(env), path_(std::move(path)), temporary_path_(Path(path_) += kTemporarySuffix) {
        env.remove(temporary_path_);
        file_ = env.open(temporary_path_, OpenMode::create);
    }

    ~NewFile() {
        if (file_) discard_file(env_, temporary_path_);
    }

    NewFile(const NewFile&) = delete;
    NewFile& operator=(const NewFile&) = delete;

    File& file() { return *file_; }

    bool is_renamed() const { return !file_; }

    // Gives the file its real name, durably. Sync the file first.
    void publish() {
        env_.rename(temporary_path_, path_);
        file_.reset();
        env_.sync_directory(path_.parent_path());
    }

private:
    Env& env_;
    Path path_;
    Path temporary_path_;
    std::unique_ptr<File> file_;
};

}  // namespace larder::persistence
