#include "tools/kvcrash/tracing/truncated_files.h"

#include "tools/kvcrash/tracing/tracee.h"

namespace larder::crash {
namespace {

bool leads_to(const Path& descriptor, FileId file) {
    const std::optional<FileStatus> status = status_of(descriptor);
    return status && FileId(*status) == file;
}

std::optional<Path> find_descriptor(const std::set<pid_t>& threads, FileId file) {
    for (const pid_t thread : threads) {
        for (const Path& descriptor : Tracee(thread).descriptors()) {
            if (leads_to(descriptor, file)) return descriptor;
        }
    }
    return std::nullopt;
}

}  // namespace

void TruncatedFiles::note_closes(const std::set<pid_t>& threads) {
    for (File& file : files_) {
        if (!file.descriptor || !leads_to(*file.descriptor, file.id))
            file.descriptor = find_descriptor(threads, file.id);
        if (!file.descriptor) recording_.note_close_after(file.truncation);
    }
    std::erase_if(files_, [](const File& file) { return !file.descriptor; });
}

}  // namespace larder::crash
