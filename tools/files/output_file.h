#pragma once

#include <string>

#include "persistence/directory/new_file.h"
#include "tools/common/program.h"

namespace larder::tools {

// A new file, written through a buffer. Unless it is committed, nothing is left of it.
class OutputFile {
public:
    // A copy names its source's owner.
    explicit OutputFile(const persistence::Path& path,
                        const std::optional<persistence::Owner>& owner = {})
        : file_(persistence::system_env(), path, owner) {}
    OutputFile(persistence::Directory& directory, const persistence::Path& name)
        : file_(directory, name) {}

    // Append to this, and call flush_if_large() now and then.
    std::string& text() { return text_; }
    std::uint64_t size() const { return flushed_ + text_.size(); }

    void write(Bytes bytes) {
        text_ += bytes;
        flush_if_large();
    }

    void flush_if_large() {
        if (text_.size() >= 1 << 20) flush();
    }

    // The file, with all in it that has been written so far.
    persistence::File& flush() {
        DeferredSignals::check();
        file_.file().write(flushed_, text_);
        flushed_ += text_.size();
        text_.clear();
        return file_.file();
    }

    void commit() {
        flush().sync();
        file_.publish();
    }

private:
    persistence::NewFile file_;
    std::string text_;
    std::uint64_t flushed_ = 0;
};

}  // namespace larder::tools
