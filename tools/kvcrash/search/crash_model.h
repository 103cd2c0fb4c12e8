#pragma once

#include <optional>

#include "tools/kvcrash/search/ext4_rules.h"

namespace larder::crash {

enum class FileSystem : std::uint8_t { posix, ext4 };

// The disk model, alone or with ext4's promises, for one recording.
class CrashModel {
public:
    CrashModel(const Recording& recording, FileSystem file_system) : recording_(recording) {
        if (file_system == FileSystem::ext4) ext4_.emplace(recording);
    }

    const Recording& recording() const { return recording_; }
    const char* name() const { return ext4_ ? "ext4" : "posix"; }

    Crash nearest_to(const Crash& crash) const { return ext4_ ? ext4_->nearest_to(crash) : crash; }
    // Of the nearest crash that is allowed.
    State state_after(const Crash& crash) const {
        return crash::state_after(recording_, nearest_to(crash));
    }

private:
    const Recording& recording_;
    std::optional<Ext4Rules> ext4_;
};

}  // namespace larder::crash
