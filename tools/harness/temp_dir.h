#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace larder::harness {

using Path = std::filesystem::path;

// A fresh directory that is deleted, with all in it, on destruction.
class TempDir {
public:
    explicit TempDir(const Path& parent = std::filesystem::temp_directory_path());
    ~TempDir();
    TempDir(const TempDir&) = delete;
    TempDir& operator=(const TempDir&) = delete;

    const Path& path() const { return path_; }
    Path operator/(const Path& name) const { return path_ / name; }

private:
    Path path_;
};

std::string read_file(const Path& path);
void write_file(const Path& path, std::string_view bytes);

}  // namespace larder::harness
