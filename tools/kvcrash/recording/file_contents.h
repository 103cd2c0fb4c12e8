// A file's contents as a copy of the original and the sectors that have changed since, so that a
// large file that is barely touched costs little.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "format/base/function_ref.h"
#include "tools/kvcrash/recording/files.h"

namespace larder::crash {

inline constexpr std::uint64_t kSectorSize = 512;
inline constexpr std::uint64_t kPageSize = 4096;

constexpr std::uint64_t round_down(std::uint64_t value, std::uint64_t unit) {
    return value - value % unit;
}
constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t unit) {
    return round_down(value + unit - 1, unit);
}

// What a file held before the program could change it.
class Original {
public:
    // That of a file that the program made.
    Original() = default;
    // Copies `source` to the new file `copy`, up to that size.
    Original(const Path& source, Path copy, std::uint64_t size);

    const Path& path() const { return path_; }
    std::uint64_t size() const { return size_; }
    const std::vector<Range>& data() const { return data_; }

    // Makes read() quick, for a file that will be read often.
    void keep_mapped();
    // Zeros stand for what lies past the end.
    void read(std::uint64_t offset, std::span<char> into) const;

private:
    Path path_;
    std::uint64_t size_ = 0;
    std::vector<Range> data_;
    std::shared_ptr<const char> mapping_;
};

struct Sector {
    const char* bytes;  // Null for zeros.
    // Its hash less that of the original there. Equal contents give equal sums of these, whichever
    // writes made them.
    std::uint64_t hash_change;

    bool operator==(const Sector&) const = default;
};

std::uint64_t hash_change_of(const Original& original, std::uint64_t offset, Bytes sector);

struct FileContents {
    struct Changed {
        std::uint64_t offset;
        Sector sector;

        bool operator==(const Changed&) const = default;
    };
    // Given where they differ, what the real file has there, and what these contents have.
    using DifferenceVisitor = FunctionRef<void(std::uint64_t offset, Bytes real, Bytes expected)>;

    const Original* original = nullptr;
    std::uint64_t size = 0;
    std::vector<Changed> changes{};  // In order, and below the size.

    static FileContents unchanged(const Original& original) { return {&original, original.size()}; }

    // `offset` must start a sector.
    void read(std::uint64_t offset, std::span<char> into) const;
    // Comparable among contents with the same original, or with none.
    std::uint64_t hash() const;

    // Visits each run of sectors in which a real file differs, up to this size. If the file is
    // known to hold `before`, it reads only where they could differ.
    void compare(const UniqueFd& file, const FileContents* before, DifferenceVisitor visit) const;

    bool operator==(const FileContents&) const = default;
};

}  // namespace larder::crash
