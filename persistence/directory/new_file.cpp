#include "persistence/directory/new_file.h"

#include <utility>

#include "persistence/directory/file_names.h"

namespace larder::persistence {

void NewFile::check_is_unused(Env& env, const Path& path) {
    if (path.empty()) throw Error(ErrorCode::bad_argument, "the new file's path is empty");
    for (const Path& name : {path, Path(path) += kTemporarySuffix}) {
        const FileStatus status = env.working_directory().status_of(name);
        if (status.kind == PathKind::missing || (status.kind == PathKind::file && status.size == 0))
            continue;
        throw Error(
            ErrorCode::bad_argument,
            name.string() +
                (status.kind == PathKind::directory ? " is a directory" : " already holds data") +
                "; name a new file");
    }
}

NewFile::NewFile(Directory& directory, Path name) : directory_(directory), name_(std::move(name)) {
    create();
}

NewFile::NewFile(Env& env, const Path& path, const std::optional<Owner>& owner)
    : users_directory_(env.open_directory(path.parent_path())),
      directory_(*users_directory_),
      name_(path.filename()) {
    check_is_unused(env, path);
    if (owner) directory_.give_new_files_to(*owner, Directory::Handover::if_allowed);
    create();
}

void NewFile::create() {
    temporary_name_ = Path(name_) += kTemporarySuffix;
    directory_.remove(temporary_name_);
    file_ = directory_.open(temporary_name_, OpenMode::create);
}

void NewFile::abandon() noexcept {
    if (file_ && !std::exchange(is_abandoned_, true)) discard_file(directory_, temporary_name_);
}

void NewFile::publish() {
    directory_.rename(temporary_name_, name_);
    file_.reset();
    try {
        directory_.sync();
    } catch (const Error&) {
        // A user who is told of a failure should find no file.
        if (users_directory_) discard_file(directory_, name_);
        throw;
    }
}

}  // namespace larder::persistence
