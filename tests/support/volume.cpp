#include "tests/support/volume.h"

#include <fmt/core.h>
#include <sched.h>
#include <sys/mount.h>

#include "tools/harness/process.h"

namespace larder::test {
namespace {

bool succeeds(const std::string& script) { return harness::run({"sh", "-ec", script}).status == 0; }

}  // namespace

Volume::Volume(std::string type, uint64_t room, const harness::Path& parent)
    : type_(std::move(type)), room_(room), directory_(parent) {
    std::filesystem::create_directory(path_);
    if (::unshare(CLONE_NEWNS) != 0 ||
        ::mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) != 0) {
        return;
    }
    if (type_ != "tmpfs") {
        // XFS has a least size, and ext4 writes its tables now, so that later only data is written.
        const bool is_xfs = type_ == "xfs";
        const uint64_t size = room + ((is_xfs ? 300 : 16) << 20);
        const char* options =
            is_xfs ? "" : "-b 4096 -m 0 -E lazy_itable_init=0,lazy_journal_init=0";
        if (!succeeds(fmt::format("truncate -s {0} '{1}'; mkfs.{2} -q {3} '{1}'", size,
                                  image().string(), type_, options))) {
            return;
        }
    }
    is_mounted_ = mount();
    if (is_mounted_ && free_bytes() > room) {
        succeeds(fmt::format("fallocate -l {} '{}/taken'", free_bytes() - room, path_.string()));
    }
}

Volume::~Volume() {
    if (is_mounted_) ::umount2(path_.c_str(), MNT_DETACH);
}

bool Volume::mount() {
    if (type_ != "tmpfs")
        return succeeds(fmt::format("mount -o loop '{}' '{}'", image().string(), path_.string()));
    return ::mount("tmpfs", path_.c_str(), "tmpfs", 0, fmt::format("size={}", room_).c_str()) == 0;
}

uint64_t Volume::free_bytes() const {
    succeeds(fmt::format("sync -f '{}'", path_.string()));
    return std::filesystem::space(path_).available;
}

void Volume::fill() {
    // Space that was set aside for a write comes back once that is on disk.
    succeeds(fmt::format(
        "for size in 1M 4k 4k; do dd if=/dev/zero bs=$size >> '{0}/ballast' || sync -f '{0}'; done",
        path_.string()));
}

void Volume::make_room() {
    std::filesystem::remove(path_ / "ballast");
    free_bytes();
}

void Volume::remount() {
    if (type_ == "tmpfs") return;
    if (::umount(path_.c_str()) != 0 || !mount()) throw std::runtime_error("cannot mount it again");
}

}  // namespace larder::test
