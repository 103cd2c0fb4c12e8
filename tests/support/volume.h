#pragma once

#include <cstdint>
#include <string>

#include "tools/harness/temp_dir.h"

namespace larder::test {

// A real file system of its own, in a private mount namespace, so that it ends with this process
// whatever happens.
class Volume {
public:
    // `type` is tmpfs, ext4 or xfs, and about `room` bytes of it are free. Its image, if it has
    // one, goes in `parent`.
    Volume(std::string type, uint64_t room,
           const harness::Path& parent = std::filesystem::temp_directory_path());
    ~Volume();
    Volume(const Volume&) = delete;
    Volume& operator=(const Volume&) = delete;

    // False where the machine or the user cannot do it.
    bool is_mounted() const { return is_mounted_; }
    const harness::Path& path() const { return path_; }
    harness::Path image() const { return directory_ / "image"; }

    uint64_t free_bytes() const;
    // Another program takes all that is left.
    void fill();
    void make_room();
    // Afterwards, files read as the device has them.
    void remount();

private:
    bool mount();

    std::string type_;
    uint64_t room_;
    harness::TempDir directory_;
    harness::Path path_ = directory_ / "mounted";
    bool is_mounted_ = false;
};

}  // namespace larder::test
