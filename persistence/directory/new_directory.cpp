#include "persistence/directory/new_directory.h"

#include <fmt/core.h>

#include "persistence/directory/file_names.h"

namespace larder::persistence {
namespace {

Error holds_data(const Path& path) {
    return {ErrorCode::bad_argument,
            fmt::format("{} already holds data; name a new or an empty directory", path.string())};
}

}  // namespace

std::unique_ptr<Directory> create_directories(Env& env, const Path& path,
                                              const std::optional<Owner>& owner) {
    std::vector<Path> missing;
    Path existing = path;
    for (; !existing.empty() && env.kind_of(existing) == PathKind::missing;
         existing = existing.parent_path()) {
        if (existing.has_filename()) missing.push_back(existing.filename());
    }
    std::unique_ptr<Directory> directory = env.open_directory(existing);
    for (; !missing.empty(); missing.pop_back()) {
        if (owner) directory->give_new_files_to(*owner, Directory::Handover::if_allowed);
        directory->create_directory(missing.back());
        try {
            directory->sync();
        } catch (const AccessDenied&) {
            // A user may be allowed to add to a directory, and not to read it.
        } catch (const Error&) {
            discard_file(*directory, missing.back());
            throw;
        }
        directory = directory->open_directory(missing.back());
    }
    return directory;
}

void NewDirectory::check_is_unused(Env& env, const Path& path) {
    if (path.empty()) throw Error(ErrorCode::bad_argument, "the new store's path is empty");
    const PathKind kind = env.kind_of(path);
    if (kind == PathKind::missing) return;
    if (kind != PathKind::directory) throw holds_data(path);
    check_is_empty(*env.open_directory(path));
}

void NewDirectory::check_is_empty(Directory& directory) {
    for (const std::string& name : directory.list()) {
        if (name == kLockName || name == kReserveName) continue;
        // The root of a fresh ext4 volume has this.
        if (name == "lost+found" && directory.kind_of(name) == PathKind::directory) continue;
        throw holds_data(directory.path());
    }
}

NewDirectory::NewDirectory(Env& env, const Path& path, const std::optional<Owner>& owner) {
    check_is_unused(env, path);
    if (env.kind_of(path) == PathKind::missing)
        own_name_ = ".." / (path.has_filename() ? path : path.parent_path()).filename();
    directory_ = create_directories(env, path, owner);
    if (own_name_ || !owner || owner->is_root()) return;
    const Owner present = directory_->status_of(".").owner;
    if (!present.is_root()) return;
    directory_->give_new_files_to(*owner, Directory::Handover::if_allowed);
    directory_->set_owner(*owner);
    previous_owner_ = present;
}

NewDirectory::~NewDirectory() {
    if (is_kept_) return;
    // A directory comes before what it holds.
    for (auto file = files_.rbegin(); file != files_.rend(); ++file)
        discard_file(*directory_, *file);
    if (own_name_) discard_file(*directory_, *own_name_);
    try {
        if (previous_owner_) directory_->set_owner(*previous_owner_);
    } catch (const std::exception&) {
        // The failure that brought us here is the one to report.
    }
}

}  // namespace larder::persistence
