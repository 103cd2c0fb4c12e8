#include "tools/kvcrash/tracing/tracee.h"

#include <fmt/core.h>
#include <sys/uio.h>
#include <unistd.h>

#include <array>
#include <climits>

namespace larder::crash {
namespace {

// These lead elsewhere for each process that follows them. Each comes with what it means under
// /proc/PID.
constexpr auto kOwnPaths = std::to_array<std::pair<Bytes, Bytes>>({{"/proc/self/", ""},
                                                                   {"/proc/thread-self/", ""},
                                                                   {"/dev/fd/", "fd/"},
                                                                   {"/dev/stdin", "fd/0"},
                                                                   {"/dev/stdout", "fd/1"},
                                                                   {"/dev/stderr", "fd/2"}});

iovec remote_vector(Address address, std::size_t size) {
    return {std::bit_cast<void*>(address), size};
}

}  // namespace

Path Tracee::proc(Bytes name) const { return fmt::format("/proc/{}/{}", thread_, name); }

void Tracee::throw_if_hidden() const {
    if (errno != EACCES && errno != EPERM) return;
    std::string name = read_proc("comm", NAME_MAX);
    if (name.ends_with('\n')) name.pop_back();
    throw std::runtime_error(fmt::format(
        "cannot record {}: the kernel hides it, as it does a program that is unreadable or has "
        "made itself undumpable",
        name));
}

std::string Tracee::read_proc(Bytes name, std::size_t size) const {
    const UniqueFd file(::open(proc(name).c_str(), O_RDONLY | O_CLOEXEC));
    std::string text;
    std::array<char, 4096> buffer;
    while (text.size() < size) {
        const ssize_t count = ::read(file.get(), buffer.data(), buffer.size());
        if (count <= 0) break;
        text.append(buffer.data(), static_cast<std::size_t>(count));
    }
    return text;
}

Path Tracee::path_of(int descriptor) const {
    return descriptor == AT_FDCWD ? proc("cwd") : proc(fmt::format("fd/{}", descriptor));
}

std::vector<Path> Tracee::descriptors() const {
    std::vector<Path> paths;
    std::error_code error;
    for (std::filesystem::directory_iterator next(proc("fd"), error), end; !error && next != end;
         next.increment(error))
        paths.push_back(*next);
    return paths;
}

std::optional<Path> Tracee::read_path(int directory, Address address) const {
    // A piece at a time, since the memory after its end may not be there.
    constexpr std::size_t kPiece = 256;
    std::string path;
    while (path.find('\0') == std::string::npos) {
        const Address next = address + path.size();
        const std::optional<std::string> piece = read(next, kPiece - next % kPiece);
        if (!piece || path.size() > PATH_MAX) return std::nullopt;
        path += *piece;
    }
    path.resize(path.find('\0'));
    if (path.empty()) return path_of(directory);
    for (const auto& [start, meaning] : kOwnPaths) {
        if (path.starts_with(start)) return proc(meaning) += path.substr(start.size());
    }
    return path.starts_with('/') ? proc("root") += path : path_of(directory) / path;
}

std::optional<FileStatus> Tracee::status_of(int descriptor) const {
    const std::optional<FileStatus> status = crash::status_of(path_of(descriptor));
    if (!status) throw_if_hidden();
    return status;
}

std::optional<OpenFile> Tracee::describe(int descriptor) const {
    return parse_open_file(read_proc(fmt::format("fdinfo/{}", descriptor), 1));
}

std::vector<SharedMapping> Tracee::shared_mappings() const {
    return parse_shared_mappings(read_proc("maps", std::string::npos));
}

std::optional<std::string> Tracee::read(Address address, std::size_t size) const {
    std::string bytes(size, '\0');
    const iovec local = {bytes.data(), size};
    const iovec remote = remote_vector(address, size);
    const ssize_t count = ::process_vm_readv(thread_, &local, 1, &remote, 1, 0);
    if (count < 0) throw_if_hidden();
    return std::cmp_equal(count, size) ? std::optional(std::move(bytes)) : std::nullopt;
}

std::optional<std::string> Tracee::read_vectors(Address address, std::size_t count,
                                                std::size_t size) const {
    const std::optional<std::string> table =
        read(address, std::min<std::size_t>(count, IOV_MAX) * sizeof(iovec));
    std::string bytes;
    for (std::size_t at = 0; table && at < table->size() && bytes.size() < size;
         at += sizeof(iovec)) {
        const auto vector = format::load<iovec>(&(*table)[at]);
        bytes += read(std::bit_cast<Address>(vector.iov_base),
                      std::min(vector.iov_len, size - bytes.size()))
                     .value_or("");
    }
    return bytes.size() == size ? std::optional(std::move(bytes)) : std::nullopt;
}

}  // namespace larder::crash
