#include "tools/harness/temp_dir.h"

#include <cstdlib>
#include <fstream>

namespace larder::harness {

TempDir::TempDir(const Path& parent) {
    std::string name = parent / "larder-XXXXXX";
    if (::mkdtemp(name.data()) == nullptr) {
        throw std::system_error(errno, std::generic_category(), "cannot create " + name);
    }
    path_ = name;
}

TempDir::~TempDir() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
}

std::string read_file(const Path& path) {
    std::string bytes(std::filesystem::file_size(path), '\0');
    std::ifstream file(path, std::ios::binary);
    bytes.resize(static_cast<std::size_t>(file.read(bytes.data(), std::ssize(bytes)).gcount()));
    return bytes;
}

void write_file(const Path& path, std::string_view bytes) {
    // Replacing the file, where truncating it would do, spares a flush on ext4.
    std::filesystem::remove(path);
    if (!std::ofstream(path, std::ios::binary).write(bytes.data(), std::ssize(bytes)).flush()) {
        throw std::runtime_error("cannot write " + path.string());
    }
}

}  // namespace larder::harness
