#pragma once

#include <memory>
#include <optional>

#include "persistence/system/env.h"

namespace larder::persistence {

// A file that has a temporary name until it is whole and on disk, and is deleted if it never is.
class NewFile {
public:
    // For a path that a user names. Throws ErrorCode::bad_argument if it holds anything.
    static void check_is_unused(Env& env, const Path& path);

    // It replaces any file of that name.
    NewFile(Directory& directory, Path name);
    // At a path that a user names, which must be unused. A copy names its source's owner.
    NewFile(Env& env, const Path& path, const std::optional<Owner>& owner = {});
    ~NewFile() { abandon(); }
    NewFile(const NewFile&) = delete;
    NewFile& operator=(const NewFile&) = delete;

    File& file() { return *file_; }

    bool is_renamed() const { return !file_; }

    // Gives the file its real name, durably. Sync the file first.
    void publish();
    // Deletes it now, unless it has been renamed. After either, the directory may go.
    void abandon() noexcept;

private:
    void create();

    std::unique_ptr<Directory> users_directory_;
    Directory& directory_;
    Path name_;
    Path temporary_name_;
    std::unique_ptr<File> file_;
    bool is_abandoned_ = false;
};

}  // namespace larder::persistence
