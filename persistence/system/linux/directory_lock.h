#pragma once

#include <cerrno>
#include <memory>

#include "format/base/function_ref.h"
#include "persistence/system/linux/descriptor.h"

namespace larder::persistence {

// Directory::lock() for the open directory `directory`. `path` is for messages. `open_lock_file`
// opens or creates the lock file, for writing.
std::unique_ptr<Lock> lock_directory(int directory, const Path& path,
                                     FunctionRef<Descriptor()> open_lock_file);

// A size of 0 reaches past any end of the file.
struct ByteRange {
    off_t start = 0;
    off_t size = 0;
};

// Does not wait. If it returns false, errno says why.
bool set_record_lock(int file, short type, ByteRange range = {}, int command = F_OFD_SETLK);
inline bool is_lock_conflict(int error_number) {
    return error_number == EAGAIN || error_number == EACCES;
}

// Keeps the locks that these two have until it is destroyed, or the process ends. Hold
// Descriptor::fork_mutex() from before they are opened.
std::unique_ptr<Lock> hold_locks(Descriptor directory, Descriptor file, const Path& path);

}  // namespace larder::persistence
