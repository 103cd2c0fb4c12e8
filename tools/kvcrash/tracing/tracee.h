// Looks into a thread that is stopped. The kernel is asked each time what a descriptor or a path
// stands for, so dup(), fork(), chdir() and their like need not be followed.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "tools/kvcrash/recording/files.h"
#include "tools/kvcrash/tracing/proc_files.h"

namespace larder::crash {

// An address in the tracee.
using Address = std::uint64_t;

// Where a method finds nothing, the tracee's own call is about to fail, or it has been killed. They
// throw if the kernel will not show it.
class Tracee {
public:
    explicit Tracee(pid_t thread) : thread_(thread) {}

    pid_t thread() const { return thread_; }

    // Each gives a path by which this process reaches the same file.
    Path path_of(int descriptor) const;
    std::vector<Path> descriptors() const;
    std::optional<Path> read_path(int directory, Address address) const;

    std::optional<FileStatus> status_of(int descriptor) const;
    std::optional<OpenFile> describe(int descriptor) const;
    std::vector<SharedMapping> shared_mappings() const;

    std::optional<std::string> read(Address address, std::size_t size) const;
    // The first `size` bytes of an array of iovec.
    std::optional<std::string> read_vectors(Address address, std::size_t count,
                                            std::size_t size) const;

    template <typename T>
    std::optional<T> read_value(Address address) const {
        const std::optional<std::string> bytes = read(address, sizeof(T));
        return bytes ? std::optional(format::load<T>(bytes->data())) : std::nullopt;
    }

private:
    Path proc(Bytes name) const;
    // `size` is as much as is wanted.
    std::string read_proc(Bytes name, std::size_t size) const;
    void throw_if_hidden() const;

    pid_t thread_;
};

}  // namespace larder::crash
