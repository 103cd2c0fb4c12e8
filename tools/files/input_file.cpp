#include "tools/files/input_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "persistence/system/system_error.h"
#include "tools/common/program.h"
#include "tools/common/progress.h"
#include "tools/files/decompression.h"

namespace larder::tools {
namespace {

using persistence::system_error;

constexpr std::uint64_t kMappedAtOnce = 8 << 20;

}  // namespace

class InputFile::Raw final : public format::ByteSource {
public:
    Raw(const Path& path, Path name) : name_(std::move(name)), label_(name_.filename()) {
        if (path != "-") {
            if (!owned_.emplace(path, O_RDONLY).is_open()) {
                if (errno == ENOENT)
                    throw UsageError(fmt::format("{} does not exist", path.string()));
                throw system_error("open", name_);
            }
            number_ = owned_->get();
        } else if (::isatty(number_) == 1) {
            throw UsageError("standard input is a terminal; pipe a file into it, or name one");
        }
        struct stat status {};
        if (owned_ && ::fstat(number_, &status) == 0 && S_ISREG(status.st_mode)) {
            size_ = static_cast<std::uint64_t>(status.st_size);
            modified_at_ms_ = status.st_mtim.tv_sec * 1000 + status.st_mtim.tv_nsec / 1'000'000;
        }
    }

    std::size_t read(std::span<char> into) override {
        for (;; DeferredSignals::check()) {
            pollfd input = {number_, POLLIN, 0};
            if (!size_ && ::poll(&input, 1, DeferredSignals::kLongestWaitMs) <= 0) continue;
            const ssize_t count =
                size_ ? ::pread(number_, into.data(), into.size(), static_cast<off_t>(offset_))
                      : ::read(number_, into.data(), into.size());
            if (count >= 0) {
                offset_ += static_cast<std::uint64_t>(count);
                show_progress(label_, offset_, size_);
                return static_cast<std::size_t>(count);
            }
            if (errno != EAGAIN && errno != EINTR) throw system_error("read", name_);
        }
    }

    std::optional<std::uint64_t> size() const override { return size_; }
    std::uint64_t least_size() const { return size_.value_or(offset_); }
    std::optional<std::int64_t> modified_at_ms() const { return modified_at_ms_; }
    int descriptor() const { return number_; }
    void seek(std::uint64_t offset) { offset_ = offset; }

private:
    Path name_;
    std::string label_;
    std::optional<persistence::Descriptor> owned_;
    int number_ = STDIN_FILENO;
    std::optional<std::uint64_t> size_;  // Only for a regular file that was opened by name.
    std::optional<std::int64_t> modified_at_ms_;
    std::uint64_t offset_ = 0;
};

InputFile::InputFile(const Path& path, Packing packing)
    : name_(path == "-" ? "standard input" : path), packing_(packing) {
    open(path);
    modified_at_ms_ = raw_->modified_at_ms();
}

InputFile::~InputFile() = default;

void InputFile::open(const Path& path) {
    path_ = path;
    raw_ = std::make_unique<Raw>(path, name_);
    position_ = 1;
    rewind();
}

void InputFile::rewind() {
    if (std::exchange(position_, 0) == 0) return;
    raw_->seek(0);
    packed_.emplace(*raw_);
    is_limited_ = packing_ == Packing::any && !is_gzip_or_zstd(packed_->peek(4));
    decompressor_ = packing_ == Packing::any ? decompress(*packed_) : nullptr;
    start_.resize(kStartSize);
    std::size_t size = 0;
    for (std::size_t count = 1; count > 0 && size < kStartSize; size += count) {
        count = read_expanded(std::span(start_).subspan(size));
    }
    start_.resize(size);
}

std::size_t InputFile::read_expanded(std::span<char> into) {
    if (decompressor_) {
        try {
            return decompressor_->read(into);
        } catch (const format::Malformed& fault) {
            fault_ = fault.what();
            fault_offset_ = position_;
            return 0;
        }
    }
    // Looking for compression has read ahead.
    const std::size_t ahead = std::min(into.size(), packed_->peek(0).size());
    return ahead > 0 ? packed_->take(ahead).copy(into.data(), ahead) : raw_->read(into);
}

std::size_t InputFile::read(std::span<char> into) {
    DeferredSignals::check();
    const std::size_t count = position_ < start_.size()
                                  ? start_.copy(into.data(), into.size(), position_)
                                  : read_expanded(into);
    position_ += count;
    return count;
}

std::optional<std::uint64_t> InputFile::size() const {
    return decompressor_ ? std::nullopt : raw_->size();
}

void InputFile::check_expansion(std::uint64_t expanded_size) const {
    constexpr std::uint64_t kAlwaysAllowed = 1 << 30;
    constexpr std::uint64_t kBestRatio = 100;
    const std::uint64_t packed_size = packed_size_ != 0 ? packed_size_ : raw_->least_size();
    if (expanded_size <= std::max(kAlwaysAllowed, kBestRatio * packed_size)) return;
    throw UsageError(fmt::format(
        "{} expands past the limit, which is 1 GiB or {} times its size, whichever is more; if "
        "you trust it, unpack it first",
        name_.string(), kBestRatio));
}

void InputFile::allow_rewinding() {
    if (!raw_->size()) plain_path();
}

std::unique_ptr<persistence::File> InputFile::open_again() const {
    auto file = persistence::system_env().open(fmt::format("/proc/self/fd/{}", raw_->descriptor()),
                                               persistence::OpenMode::read);
    if (!file) throw Error(ErrorCode::io, "/proc is not mounted");
    return file;
}

const Path& InputFile::plain_path() {
    if (size()) return path_;
    ScratchFile& copy = copy_.emplace();
    std::string buffer(1 << 20, '\0');
    while (const std::size_t count = read(buffer)) {
        if (is_limited_) check_expansion(position_);
        copy.write(position_ - count, Bytes(buffer).substr(0, count));
    }
    packing_ = Packing::none;
    packed_size_ = raw_->least_size();
    open(copy.path());
    return path_;
}

MappedFile::MappedFile(InputFile& input) : label_(input.name().filename()) {
    const auto file =
        persistence::system_env().open(input.plain_path(), persistence::OpenMode::read);
    const std::uint64_t size = file ? file->size() : 0;
    if (size == 0) return;
    mapping_ = file->map();
    // Reading it all once makes a bad sector an error here, and not a signal later.
    for (std::uint64_t at = 0; at < size; at += kMappedAtOnce) {
        const Bytes slice = mapping_->fetch(at, std::min(kMappedAtOnce, size - at));
        if (at == 0) bytes_ = {slice.data(), size};
        mapping_->release(at, slice.size());
    }
}

void MappedFile::note_progress(std::uint64_t offset) {
    if (offset >= released_at_ && offset - released_at_ < kMappedAtOnce) return;
    released_at_ = offset;
    mapping_->release(0, bytes_.size());
    show_progress(label_, offset, bytes_.size());
    DeferredSignals::check();
}

}  // namespace larder::tools
