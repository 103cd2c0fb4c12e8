#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "persistence/system/env.h"

namespace larder::persistence {

// Opens a directory, first creating it and any missing parents, durably. Those go to `owner`, or
// else to the owner of the directory that they are made in.
std::unique_ptr<Directory> create_directories(Env& env, const Path& path,
                                              const std::optional<Owner>& owner = {});

// A new or empty directory that is being filled. Unless it is kept, it goes back to how it was.
class NewDirectory {
public:
    // Throws ErrorCode::bad_argument if the path holds anything but what an empty store or a fresh
    // volume has.
    static void check_is_unused(Env& env, const Path& path);

    // A copy names its source's owner. It then goes to that user, unless the directory is already
    // there and belongs to a user other than root.
    NewDirectory(Env& env, const Path& path, const std::optional<Owner>& owner = {});
    ~NewDirectory();
    NewDirectory(const NewDirectory&) = delete;
    NewDirectory& operator=(const NewDirectory&) = delete;

    Directory& directory() { return *directory_; }
    void check_is_still_unused() { check_is_empty(*directory_); }

    // Notes a file that is to go if the directory is not kept, and returns its name.
    Path add(const Path& name) { return files_.emplace_back(name); }
    void keep() { is_kept_ = true; }

private:
    static void check_is_empty(Directory& directory);

    std::unique_ptr<Directory> directory_;
    std::optional<Path> own_name_;  // From inside it, if it was made here.
    std::optional<Owner> previous_owner_;
    std::vector<Path> files_;
    bool is_kept_ = false;
};

}  // namespace larder::persistence
