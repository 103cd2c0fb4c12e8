#include "tools/files/scratch_view.h"

#include <algorithm>
#include <map>

#include "persistence/system/mutex.h"

namespace larder::tools {
namespace {

using persistence::MutexLock;

// A string travels as plain bytes, so its view is found from its address.
class OpenViews {
public:
    void add(Bytes bytes, const persistence::Mapping& mapping, std::uint64_t offset) {
        const MutexLock lock(mutex_);
        by_end_[bytes.end()] = {bytes, &mapping, offset};
    }

    void remove(Bytes bytes) {
        const MutexLock lock(mutex_);
        by_end_.erase(bytes.end());
    }

    void release(const char* inside) {
        const MutexLock lock(mutex_);
        const auto found = by_end_.upper_bound(inside);
        if (found == by_end_.end() || std::less()(inside, found->second.bytes.data())) return;
        found->second.mapping->release(found->second.offset, found->second.bytes.size());
    }

private:
    struct View {
        Bytes bytes;
        const persistence::Mapping* mapping = nullptr;
        std::uint64_t offset = 0;
    };

    persistence::Mutex mutex_;
    std::map<const char*, View> by_end_ GUARDED_BY(mutex_);
};

OpenViews& open_views() {
    static OpenViews views;
    return views;
}

class ScratchString final : public format::LargeString {
public:
    void append(Bytes slice) override {
        if (in_memory_.empty() && !slice.empty()) {
            try {
                if (!file_) file_.emplace();
                file_->write(size_, slice);
                size_ += slice.size();
                return;
            } catch (const Error&) {
                // A full disk is a likely reason for looking at a file at all.
                in_memory_.resize(size_);
                if (file_) file_->read(0, in_memory_);
                file_.reset();
            }
        }
        in_memory_ += slice;
    }

    Bytes finish() override {
        return file_ ? view_.emplace(*file_, 0, size_).bytes() : Bytes(in_memory_);
    }

private:
    std::optional<ScratchFile> file_;
    std::uint64_t size_ = 0;
    std::optional<ScratchView> view_;
    std::string in_memory_;
};

}  // namespace

ScratchView::ScratchView(const ScratchFile& file, std::uint64_t offset, std::size_t size)
    : mapping_(file.map()), bytes_(mapping_->fetch(offset, 0).data(), size) {
    open_views().add(bytes_, *mapping_, offset);
}

ScratchView::~ScratchView() { open_views().remove(bytes_); }

void release_pages(Bytes bytes) { open_views().release(bytes.data()); }

void for_each_slice(Bytes bytes, FunctionRef<void(Bytes)> visit) {
    if (bytes.size() <= kSliceSize) return visit(bytes);
    for (std::size_t at = 0; at < bytes.size(); at += kSliceSize) {
        visit(bytes.substr(at, kSliceSize));
        release_pages(bytes);
    }
}

std::size_t common_prefix_size(Bytes a, Bytes b) {
    std::size_t at = 0;
    for (; a.size() - at > kSliceSize && a.substr(at, kSliceSize) == b.substr(at, kSliceSize);
         at += kSliceSize) {
        release_pages(a);
        release_pages(b);
    }
    return static_cast<std::size_t>(std::ranges::mismatch(a.substr(at), b.substr(at)).in1 -
                                    a.begin());
}

std::unique_ptr<format::LargeString> make_scratch_string() {
    return std::make_unique<ScratchString>();
}

}  // namespace larder::tools
