#include "tools/kvcheck/sources/aof_files.h"

#include "tools/kvcheck/sources/kinds.h"

namespace larder::tools {

using persistence::PathKind;
using persistence::system_env;

format::AofManifest AofFiles::list() {
    if (lone_) return {{{lone_->name().filename()}}, {}};
    const auto file = system_env().open(manifest_, persistence::OpenMode::read);
    if (!file) throw format::Malformed("the manifest is missing, though an AOF's files are here");
    const std::string text =
        file->read_start(std::min(file->size(), format::kLargestAofManifest + 1));
    if (text.starts_with("\xFF\xFE") || text.starts_with("\xFE\xFF")) {
        throw format::Malformed("the manifest is UTF-16, which Redis refuses");
    }
    format::AofManifest manifest = format::decode_aof_manifest(text);
    files_.clear();
    for (const Listed& listed : manifest.files) {
        const Path path = directory_of(manifest_) / listed.name;
        const bool is_there = system_env().kind_of(path) == PathKind::file;
        files_.push_back(is_there ? std::make_unique<InputFile>(path, InputFile::Packing::none)
                                  : nullptr);
    }
    return manifest;
}

InputFile* AofFiles::open(std::size_t index) {
    InputFile* file = lone_ ? lone_.get() : files_.at(index).get();
    if (file != nullptr) file->rewind();
    return file;
}

}  // namespace larder::tools
