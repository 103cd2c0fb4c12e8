#include "tools/files/scratch_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <unistd.h>

#include <cstdlib>
#include <system_error>

namespace larder::tools {
namespace {

using persistence::Descriptor;

std::string scratch_directory() {
    const char* directory = std::getenv("TMPDIR");
    return directory == nullptr || *directory == '\0' ? "/tmp" : directory;
}

Error no_room(Bytes cause) {
    return {ErrorCode::io,
            fmt::format("cannot keep a temporary file in {} ({}); set TMPDIR to another directory",
                        scratch_directory(), cause)};
}

// Not every file system has O_TMPFILE.
Descriptor make_nameless_file() {
    std::string name = scratch_directory() + "/kvcheck-XXXXXX";
    const int made = ::mkstemp(name.data());
    if (made < 0) throw no_room(std::generic_category().message(errno));
    Descriptor descriptor(name, O_RDONLY);
    ::unlink(name.c_str());
    ::close(made);
    return descriptor;
}

}  // namespace

ScratchFile::ScratchFile()
    : descriptor_(make_nameless_file()),
      path_(fmt::format("/proc/self/fd/{}", descriptor_.get())),
      file_(persistence::system_env().open(path_, persistence::OpenMode::update)) {
    if (!file_) throw no_room("/proc is not mounted");
}

ScratchDirectory::ScratchDirectory() {
    std::string name = scratch_directory() + "/kvcheck-XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) throw no_room(std::generic_category().message(errno));
    path_ = name;
}

ScratchDirectory::~ScratchDirectory() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

void write_scratch(persistence::File& file, std::uint64_t offset, Bytes bytes) {
    try {
        file.write(offset, bytes);
    } catch (const Error& error) {
        if (error.code() != ErrorCode::disk_full) throw;
        throw no_room("it is full");
    }
}

}  // namespace larder::tools
