// The system calls that can change a file or make it durable, reduced to a few families.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <variant>

#include "tools/kvcrash/tracing/tracee.h"

namespace larder::crash {
namespace calls {

struct Write {
    enum class Source : std::uint8_t { buffer, vectors, descriptor };

    int file;
    Source source;
    Address address = 0;
    std::size_t vector_count = 0;
    std::optional<std::uint64_t> offset{};  // Without one, it writes at the file's position.
    int flags = 0;                          // As for pwritev2().
    bool may_wait_for_input = false;
};

// It may create or truncate.
struct Open {
    Path path;
    int flags;
};

// It may change a file's size or mode.
struct Alter {
    Path path;
    bool may_change_data = false;  // Anywhere.
    Range cleared{};
};

struct Create {
    Path path;
};

struct Link {
    Path to;
};

struct Rename {
    Path from;
    Path to;
    bool exchanges = false;
};

struct Remove {
    Path path;
};

struct Sync {
    int file;
    bool is_data_only;
};

// Of the file system that has this file, or without one, of all.
struct SyncAll {
    std::optional<int> file{};
};

struct SyncMapping {
    Range addresses;
};

// Of a file, and shared.
struct Map {
    int file;
    bool is_writable;
};

struct MakeWritable {
    Range addresses;
};

// The kernel would do the work later, out of sight.
struct StartAsynchronousIo {
    const char* interface;
};

}  // namespace calls

using CallArguments =
    std::variant<calls::Write, calls::Open, calls::Alter, calls::Create, calls::Link, calls::Rename,
                 calls::Remove, calls::Sync, calls::SyncAll, calls::SyncMapping, calls::Map,
                 calls::MakeWritable, calls::StartAsynchronousIo>;

struct SystemCall {
    const char* name;
    CallArguments arguments;
};

// A seccomp filter that stops a process at those calls, and lets the others run at full speed.
class CallFilter {
public:
    CallFilter();

    // For this process and all that come from it. Returns 0, or an error number.
    int apply() const;

private:
    std::unique_ptr<void, void (*)(void*)> context_;
};

using Registers = std::array<std::uint64_t, 6>;

// Nothing if the call can change nothing. Throws if it is of another architecture.
std::optional<SystemCall> decode_call(const Tracee& tracee, std::uint32_t architecture,
                                      std::uint64_t number, const Registers& registers);

}  // namespace larder::crash
