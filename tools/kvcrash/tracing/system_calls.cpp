#include "tools/kvcrash/tracing/system_calls.h"

#include <linux/fs.h>
#include <seccomp.h>
#include <sys/mman.h>

#include <algorithm>
#include <map>
#include <vector>

#include "tools/kvcrash/tracing/registers.h"

namespace larder::crash {
namespace {

using namespace calls;
using Source = Write::Source;

// Thrown where an argument cannot be read, so that the call is about to fail.
struct BadAddress : std::exception {};

// A call's arguments, by their places from 0.
struct Arguments {
    const Tracee& tracee;
    const Registers& registers;

    std::uint64_t operator[](std::size_t place) const { return registers[place]; }
    int number(std::size_t place) const { return static_cast<int>(registers[place]); }
    Range addresses() const { return {registers[0], registers[0] + registers[1]}; }

    Path file(std::size_t place) const { return tracee.path_of(number(place)); }
    Path path(std::size_t place) const {
        return present(tracee.read_path(AT_FDCWD, registers[place]));
    }
    // A directory's descriptor, and a path in the next place.
    Path path_at(std::size_t place) const {
        return present(tracee.read_path(number(place), registers[place + 1]));
    }
    std::uint64_t pointed_at(std::size_t place) const {
        return present(tracee.read_value<std::uint64_t>(registers[place]));
    }
    std::optional<std::uint64_t> offset_pointed_at(std::size_t place) const {
        return registers[place] == 0 ? std::nullopt : std::optional(pointed_at(place));
    }
    std::optional<std::uint64_t> offset_unless_negative(std::size_t place) const {
        return static_cast<std::int64_t>(registers[place]) < 0 ? std::nullopt
                                                               : std::optional(registers[place]);
    }

    template <typename T>
    static T present(std::optional<T> value) {
        if (!value) throw BadAddress();
        return std::move(*value);
    }
};

// It holds if the argument at that place, masked, has that value.
struct Condition {
    unsigned place;
    std::uint64_t mask;
    std::uint64_t value;
};

struct Rule {
    const char* name;
    CallArguments (*decode)(Arguments);
    std::vector<Condition> any_of{};  // With none, every call is stopped.
    bool is_refused = false;
};

Condition has_flag(unsigned place, std::uint64_t flag) { return {place, flag, flag}; }

std::vector<Condition> may_change_a_file(unsigned place) {
    return {has_flag(place, O_CREAT), has_flag(place, O_TRUNC), has_flag(place, O_TMPFILE)};
}

using A = Arguments;
using R = CallArguments;

// sync_file_range() and msync(MS_ASYNC) are absent, since they promise nothing.
// clang-format off
const std::vector<Rule> rules = {
    {"write", [](A a) -> R { return Write{a.number(0), Source::buffer, a[1]}; }},
    {"pwrite64", [](A a) -> R { return Write{a.number(0), Source::buffer, a[1], 0, a[3]}; }},
    {"writev", [](A a) -> R { return Write{a.number(0), Source::vectors, a[1], a[2]}; }},
    {"pwritev", [](A a) -> R { return Write{a.number(0), Source::vectors, a[1], a[2], a[3]}; }},
    {"pwritev2", [](A a) -> R {
         return Write{a.number(0), Source::vectors, a[1], a[2], a.offset_unless_negative(3), a.number(5)};
     }},
    {"vmsplice", [](A a) -> R { return Write{a.number(0), Source::vectors, a[1], a[2]}; }},
    {"copy_file_range", [](A a) -> R {
         return Write{.file = a.number(2), .source = Source::descriptor, .offset = a.offset_pointed_at(3)};
     }},
    {"sendfile", [](A a) -> R {
         const std::optional<FileStatus> input = a.tracee.status_of(a.number(1));
         return Write{.file = a.number(0), .source = Source::descriptor,
                      .may_wait_for_input = input && !S_ISREG(input->st_mode)};
     }},
    {"splice", [](A a) -> R {
         return Write{.file = a.number(2), .source = Source::descriptor,
                      .offset = a.offset_pointed_at(3), .may_wait_for_input = true};
     }},
    {"tee", [](A a) -> R {
         return Write{.file = a.number(1), .source = Source::descriptor, .may_wait_for_input = true};
     }},

    {"open", [](A a) -> R { return Open{a.path(0), a.number(1)}; }, may_change_a_file(1)},
    {"openat", [](A a) -> R { return Open{a.path_at(0), a.number(2)}; }, may_change_a_file(2)},
    {"openat2", [](A a) -> R { return Open{a.path_at(0), static_cast<int>(a.pointed_at(2))}; }},
    {"creat", [](A a) -> R { return Open{a.path(0), O_CREAT | O_TRUNC}; }},

    {"truncate", [](A a) -> R { return Alter{a.path(0)}; }},
    {"ftruncate", [](A a) -> R { return Alter{a.file(0)}; }},
    {"fallocate", [](A a) -> R {
         constexpr int kClears = FALLOC_FL_PUNCH_HOLE | FALLOC_FL_ZERO_RANGE;
         return Alter{a.file(0), (a.number(1) & ~(FALLOC_FL_KEEP_SIZE | kClears)) != 0,
                      (a.number(1) & kClears) != 0 ? Range{a[2], a[2] + a[3]} : Range()};
     }},
    {"ioctl", [](A a) -> R { return Alter{a.file(0), true}; },
     {{1, UINT32_MAX, FICLONE}, {1, UINT32_MAX, FICLONERANGE}}},
    {"chmod", [](A a) -> R { return Alter{a.path(0)}; }},
    {"fchmod", [](A a) -> R { return Alter{a.file(0)}; }},
    {"fchmodat", [](A a) -> R { return Alter{a.path_at(0)}; }},
    {"fchmodat2", [](A a) -> R { return Alter{a.path_at(0)}; }},
    // An access list sets the mode.
    {"setxattr", [](A a) -> R { return Alter{a.path(0)}; }},
    {"fsetxattr", [](A a) -> R { return Alter{a.file(0)}; }},

    {"mkdir", [](A a) -> R { return Create{a.path(0)}; }},
    {"mkdirat", [](A a) -> R { return Create{a.path_at(0)}; }},
    {"mknod", [](A a) -> R { return Create{a.path(0)}; }},
    {"mknodat", [](A a) -> R { return Create{a.path_at(0)}; }},
    {"symlink", [](A a) -> R { return Create{a.path(1)}; }},
    {"symlinkat", [](A a) -> R { return Create{a.path_at(1)}; }},
    {"link", [](A a) -> R { return Link{a.path(1)}; }},
    {"linkat", [](A a) -> R { return Link{a.path_at(2)}; }},
    {"rename", [](A a) -> R { return Rename{a.path(0), a.path(1)}; }},
    {"renameat", [](A a) -> R { return Rename{a.path_at(0), a.path_at(2)}; }},
    {"renameat2", [](A a) -> R { return Rename{a.path_at(0), a.path_at(2), (a[4] & RENAME_EXCHANGE) != 0}; }},
    {"unlink", [](A a) -> R { return Remove{a.path(0)}; }},
    {"unlinkat", [](A a) -> R { return Remove{a.path_at(0)}; }},
    {"rmdir", [](A a) -> R { return Remove{a.path(0)}; }},

    {"fsync", [](A a) -> R { return Sync{a.number(0), false}; }},
    {"fdatasync", [](A a) -> R { return Sync{a.number(0), true}; }},
    {"syncfs", [](A a) -> R { return SyncAll{a.number(0)}; }},
    {"sync", [](A /*a*/) -> R { return SyncAll{}; }},
    {"msync", [](A a) -> R { return SyncMapping{a.addresses()}; }, {has_flag(2, MS_SYNC)}},

    {"mmap", [](A a) -> R { return Map{a.number(4), (a[2] & PROT_WRITE) != 0}; },
     {{3, MAP_SHARED | MAP_ANONYMOUS, MAP_SHARED}}},
    {"mprotect", [](A a) -> R { return MakeWritable{a.addresses()}; }, {has_flag(2, PROT_WRITE)}},
    {"pkey_mprotect", [](A a) -> R { return MakeWritable{a.addresses()}; }, {has_flag(2, PROT_WRITE)}},

    {"io_uring_setup", [](A /*a*/) -> R { return StartAsynchronousIo{"io_uring"}; }, {}, true},
    {"io_setup", [](A /*a*/) -> R { return StartAsynchronousIo{"Linux AIO"}; }, {}, true},
};
// clang-format on

// Without the calls that this architecture lacks.
const std::map<int, const Rule*>& rules_by_number() {
    static const auto by_number = [] {
        // The same on every architecture, and newer than libseccomp 2.5.4.
        constexpr int kFchmodat2 = 452;
        std::map<int, const Rule*> found;
        for (const Rule& rule : rules) {
            const int number = Bytes(rule.name) == "fchmodat2"
                                   ? kFchmodat2
                                   : ::seccomp_syscall_resolve_name(rule.name);
            if (number >= 0) found[number] = &rule;
        }
        return found;
    }();
    return by_number;
}

void check_seccomp(int result) {
    if (result < 0)
        throw std::system_error(-result, std::generic_category(), "cannot make a seccomp filter");
}

}  // namespace

CallFilter::CallFilter() : context_(::seccomp_init(SCMP_ACT_ALLOW), ::seccomp_release) {
    constexpr std::uint32_t kStop = SCMP_ACT_TRACE(0);
    check_seccomp(context_ ? 0 : -ENOSYS);
    check_seccomp(::seccomp_attr_set(context_.get(), SCMP_FLTATR_ACT_BADARCH, kStop));
    check_seccomp(::seccomp_attr_set(context_.get(), SCMP_FLTATR_API_SYSRAWRC, 1));
    // Some kernels would otherwise slow the program down, to guard a sandbox against speculation.
    ::seccomp_attr_set(context_.get(), SCMP_FLTATR_CTL_SSB, 1);
    for (const auto& [number, rule] : rules_by_number()) {
        const std::uint32_t action =
            rule->is_refused && !kTracerCanRefuseCalls ? SCMP_ACT_ERRNO(ENOSYS) : kStop;
        if (rule->any_of.empty())
            check_seccomp(::seccomp_rule_add_array(context_.get(), action, number, 0, nullptr));
        for (const Condition& condition : rule->any_of) {
            const scmp_arg_cmp test = {condition.place, SCMP_CMP_MASKED_EQ, condition.mask,
                                       condition.value};
            check_seccomp(::seccomp_rule_add_array(context_.get(), action, number, 1, &test));
        }
    }
}

int CallFilter::apply() const { return -::seccomp_load(context_.get()); }

std::optional<SystemCall> decode_call(const Tracee& tracee, std::uint32_t architecture,
                                      std::uint64_t number, const Registers& registers) {
    if (architecture != ::seccomp_arch_native())
        throw std::runtime_error("cannot record a 32-bit program");
    // The program may have a filter of its own.
    const auto found = rules_by_number().find(static_cast<int>(number));
    if (found == rules_by_number().end()) return std::nullopt;
    try {
        return SystemCall{found->second->name, found->second->decode({tracee, registers})};
    } catch (const BadAddress&) {
        return std::nullopt;
    }
}

}  // namespace larder::crash
