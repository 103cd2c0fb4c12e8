#include "tools/sources/aof_files.h"

#include <fmt/core.h>

#include <thread>

#include "tools/common/program.h"
#include "tools/sources/kinds.h"

namespace larder::tools {

using persistence::PathKind;
using persistence::system_env;

std::string AofFiles::read_manifest() const {
    const auto file = system_env().open(manifest_, persistence::OpenMode::read);
    if (!file) throw format::Malformed("the manifest is missing, though an AOF's files are here");
    std::string text = file->read_start(std::min(file->size(), format::kLargestAofManifest + 1));
    if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) {
        throw format::Malformed("the manifest is UTF-16, which Redis refuses");
    }
    return text;
}

// Returns whether all are there.
bool AofFiles::open_all(const format::AofManifest& manifest) {
    files_.clear();
    for (const Listed& listed : manifest.files) {
        const Path path = directory_of(manifest_) / listed.name;
        files_.emplace_back();
        try {
            if (system_env().kind_of(path) == PathKind::file)
                files_.back() = std::make_unique<InputFile>(path, InputFile::Packing::none);
        } catch (const UsageError&) {
            // It has been deleted just now.
        }
    }
    return std::find(files_.begin(), files_.end(), nullptr) == files_.end();
}

format::AofManifest AofFiles::list() {
    if (lone_) return {{{lone_->name().filename()}}, {}};
    if (listed_) return *listed_;
    // A rewrite unlists a file before it deletes it. So a file is truly missing only if the
    // manifest is the same afterwards.
    constexpr int kMostTries = 20;
    std::string text = read_manifest();
    for (int tries = 0; tries < kMostTries; ++tries) {
        const format::AofManifest manifest = format::decode_aof_manifest(text);
        if (open_all(manifest) || std::exchange(text, read_manifest()) == text)
            return listed_.emplace(manifest);
    }
    throw Error(ErrorCode::io,
                fmt::format("{} keeps changing, as its server rewrites the AOF; try again",
                            manifest_.string()));
}

bool AofFiles::is_growing(const Listed& listed, std::uint64_t size_read) const {
    if (lone_ && !lone_->size()) return false;
    const Path path = lone_ ? lone_->name() : directory_of(manifest_) / listed.name;
    // A server's write can be seen half done, and takes a moment to end.
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    return system_env().working_directory().status_of(path).size > size_read;
}

InputFile* AofFiles::open(std::size_t index) {
    InputFile* file = lone_ ? lone_.get() : files_.at(index).get();
    if (file != nullptr) file->rewind();
    return file;
}

}  // namespace larder::tools
