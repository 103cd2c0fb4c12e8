#include "tools/kvcrash/recording/file_contents.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "format/base/xxh3.h"
#include "tools/common/program.h"

namespace larder::crash {
namespace {

constexpr std::uint64_t kChunkSize = 256 << 10;

// Covers the ranges with chunks of whole sectors, each once and in order, up to `size`.
void for_each_chunk(std::vector<Range> ranges, std::uint64_t size,
                    FunctionRef<void(std::uint64_t offset, std::size_t size)> visit) {
    for (Range& range : ranges)
        range = {round_down(range.from, kSectorSize),
                 std::min(round_up(range.to, kSectorSize), size)};
    for (const auto& [from, to] : merged(std::move(ranges))) {
        for (std::uint64_t offset = from; offset < to; offset += kChunkSize) {
            tools::DeferredSignals::check();
            visit(offset, std::min(kChunkSize, to - offset));
        }
    }
}

// Where a file that holds `before`, or else anything, could differ from `after`.
std::vector<Range> doubtful_ranges(const UniqueFd& file, const FileContents* before,
                                   const FileContents& after) {
    std::vector<Range> ranges = before != nullptr ? std::vector<Range>() : data_ranges(file);
    const std::uint64_t known_size = before != nullptr ? round_down(before->size, kSectorSize) : 0;
    for (const Range& data : after.original->data()) {
        if (data.to > known_size) ranges.push_back({std::max(data.from, known_size), data.to});
    }
    const auto add_unshared = [&](const FileContents& own, const FileContents* other) {
        for (const FileContents::Changed& change : own.changes) {
            if (change.offset < known_size) {
                const auto found = std::ranges::lower_bound(other->changes, change.offset, {},
                                                            &FileContents::Changed::offset);
                if (found != other->changes.end() && *found == change) continue;
            }
            ranges.push_back({change.offset, change.offset + kSectorSize});
        }
    };
    add_unshared(after, before);
    if (before != nullptr) add_unshared(*before, &after);
    return ranges;
}

}  // namespace

Original::Original(const Path& source, Path copy, std::uint64_t size)
    : path_(std::move(copy)), size_(size) {
    if (size_ == 0) return;
    const UniqueFd from = open_file(source, O_RDONLY);
    data_ = data_ranges(from);
    const UniqueFd to = open_file(path_, O_WRONLY | O_CREAT | O_EXCL);
    if (!clone_file(from, to)) {
        std::string buffer;
        for_each_chunk(data_, size_, [&](std::uint64_t offset, std::size_t count) {
            buffer.resize(count);
            read_at(from, offset, buffer);
            write_at(to, offset, buffer, path_);
        });
    }
    checked(::ftruncate(to.get(), static_cast<off_t>(size_)), "extend", path_);
}

void Original::keep_mapped() {
    if (mapping_ || size_ == 0) return;
    void* start =
        ::mmap(nullptr, size_, PROT_READ, MAP_SHARED, open_file(path_, O_RDONLY).get(), 0);
    // There may be too many mappings, and read() can do without.
    if (start == MAP_FAILED) return;
    mapping_.reset(static_cast<char*>(start),
                   [size = size_](char* bytes) { ::munmap(bytes, size); });
}

void Original::read(std::uint64_t offset, std::span<char> into) const {
    if (!mapping_ && offset < size_) return read_at(open_file(path_, O_RDONLY), offset, into);
    const std::size_t copied =
        offset < size_ ? Bytes(mapping_.get(), size_).copy(into.data(), into.size(), offset) : 0;
    std::ranges::fill(into.subspan(copied), '\0');
}

std::uint64_t hash_change_of(const Original& original, std::uint64_t offset, Bytes sector) {
    std::array<char, kSectorSize> before;
    original.read(offset, std::span(before).first(sector.size()));
    return format::xxh3(sector, offset) - format::xxh3({before.data(), sector.size()}, offset);
}

void FileContents::read(std::uint64_t offset, std::span<char> into) const {
    original->read(offset, into);
    for (auto change = std::ranges::lower_bound(changes, offset, {}, &Changed::offset);
         change != changes.end() && change->offset < offset + into.size(); ++change) {
        const std::span<char> rest = into.subspan(change->offset - offset);
        const std::size_t count = std::min(rest.size(), kSectorSize);
        if (change->sector.bytes == nullptr) {
            std::fill_n(rest.data(), count, '\0');
        } else {
            std::copy_n(change->sector.bytes, count, rest.data());
        }
    }
}

std::uint64_t FileContents::hash() const {
    std::uint64_t sum = format::xxh3({}, size);
    for (const auto& [offset, sector] : changes) {
        if (offset + kSectorSize <= size) {
            sum += sector.hash_change;
            continue;
        }
        // What lies past the end must not count.
        std::string visible(size - offset, '\0');
        read(offset, visible);
        sum += hash_change_of(*original, offset, visible);
    }
    return sum;
}

void FileContents::compare(const UniqueFd& file, const FileContents* before,
                           DifferenceVisitor visit) const {
    std::string real;
    std::string expected;
    const auto compare_chunk = [&](std::uint64_t offset, std::size_t count) {
        real.resize(count);
        expected.resize(count);
        read_at(file, offset, real);
        read(offset, expected);
        if (real == expected) return;
        const auto differs = [&](std::size_t at) {
            return at < count && real.compare(at, kSectorSize, expected, at, kSectorSize) != 0;
        };
        for (std::size_t from = 0; from < count; from += kSectorSize) {
            std::size_t to = from;
            while (differs(to)) to += kSectorSize;
            if (to == from) continue;
            visit(offset + from, Bytes(real).substr(from, to - from),
                  Bytes(expected).substr(from, to - from));
            from = to;
        }
    };
    for_each_chunk(doubtful_ranges(file, before, *this), size, compare_chunk);
}

}  // namespace larder::crash
