#include "tools/kvcrash/tracing/source_lines.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cstdlib>

namespace larder::crash {
namespace {

// Enough to see past a program's own wrappers.
constexpr std::size_t kMostLines = 8;
constexpr std::size_t kMostFrames = 32;

// Symbols are sought in the file itself and under /usr/lib/debug, and never on the network.
const Dwfl_Callbacks callbacks = {.find_elf = dwfl_linux_proc_find_elf,
                                  .find_debuginfo = dwfl_build_id_find_debuginfo,
                                  .section_address = nullptr,
                                  .debuginfo_path = nullptr};

Bytes last_part(Bytes path) { return path.substr(path.rfind('/') + 1); }

// The lines of a runtime or an interpreter are not the ones to change.
bool is_runtime(Bytes module_path) {
    constexpr std::array kStarts = {"[",         "ld-",     "libasan", "libc++",  "libc-",
                                    "libjava",   "libjvm",  "libnode", "libnss_", "libperl",
                                    "libpython", "libruby", "python"};
    // Up to the first dot. Many machines have the symbols of all of the C library's parts.
    constexpr std::array kNames = {"bash",      "dash",     "java",      "libanl",  "libc",
                                   "libdl",     "libgcc_s", "libm",      "libmvec", "libpthread",
                                   "libresolv", "librt",    "libstdc++", "libutil", "node",
                                   "perl",      "ruby"};
    const Bytes name = last_part(module_path);
    return module_path.find(".cpython-") != Bytes::npos ||
           module_path.find("/gconv/") != Bytes::npos ||
           std::ranges::count(kNames, name.substr(0, name.find('.'))) != 0 ||
           std::ranges::any_of(kStarts, [&](Bytes start) { return name.starts_with(start); });
}

bool is_standard_library(Bytes source_path) {
    const auto has_any = [&](std::initializer_list<Bytes> parts) {
        return std::ranges::any_of(
            parts, [&](Bytes part) { return source_path.find(part) != Bytes::npos; });
    };
    const bool is_go = source_path.ends_with(".go") || source_path.ends_with(".s");
    return has_any({"/usr/include/", "/include/c++/", "/rustc/", "library/std/", "library/core/",
                    "library/alloc/", "/compiler-rt/", "/sysdeps/"}) ||
           (is_go && has_any({"/src/os/", "/src/syscall/", "/src/runtime/", "/src/internal/poll/",
                              "/src/internal/runtime/", "/src/io/", "/src/bufio/", "/src/fmt/"}));
}

const char* path_of(Dwfl_Module* module, Dwarf_Addr* start = nullptr) {
    return dwfl_module_info(module, nullptr, start, nullptr, nullptr, nullptr, nullptr, nullptr);
}

void add_line(Stack& stack, const char* path, std::uint64_t line) {
    if (path != nullptr && line != 0 && !is_standard_library(path))
        stack.push_back(fmt::format("{}:{}", last_part(path), line));
}

// The calls that were inlined at that address, innermost first.
void add_inlined_calls(Stack& stack, Dwarf_Die* unit, Dwarf_Die scope, Dwarf_Addr address) {
    Dwarf_Die child;
    for (int end = dwarf_child(&scope, &child); end == 0; end = dwarf_siblingof(&child, &child)) {
        if (dwarf_tag(&child) == DW_TAG_namespace || dwarf_haspc(&child, address) > 0)
            add_inlined_calls(stack, unit, child, address);
    }
    const auto number = [&](unsigned name) {
        Dwarf_Attribute attribute;
        Dwarf_Word value = 0;
        dwarf_formudata(dwarf_attr(&scope, name, &attribute), &value);
        return value;
    };
    Dwarf_Files* files = nullptr;
    if (dwarf_tag(&scope) == DW_TAG_inlined_subroutine &&
        dwarf_getsrcfiles(unit, &files, nullptr) == 0)
        add_line(stack, dwarf_filesrc(files, number(DW_AT_call_file), nullptr, nullptr),
                 number(DW_AT_call_line));
}

// It tries each unit, since Clang and Go write no index of their addresses.
Stack read_lines(Dwfl_Module* module, Dwarf_Addr address) {
    Stack stack;
    Dwarf_Addr bias = 0;
    for (Dwarf_Die* unit = nullptr; (unit = dwfl_module_nextcu(module, unit, &bias)) != nullptr;) {
        if (dwarf_haspc(unit, address - bias) <= 0) continue;
        Dwarf_Line* line = dwarf_getsrc_die(unit, address - bias);
        int number = 0;
        if (line != nullptr && dwarf_lineno(line, &number) == 0)
            add_line(stack, dwarf_linesrc(line, nullptr, nullptr),
                     static_cast<std::uint64_t>(number));
        add_inlined_calls(stack, unit, *unit, address - bias);
        break;
    }
    return stack;
}

std::vector<Dwarf_Addr> unwind(Dwfl* modules, pid_t thread) {
    std::vector<Dwarf_Addr> addresses;
    addresses.reserve(kMostFrames);
    const auto add_frame = [](Dwfl_Frame* frame, void* context) -> int {
        auto& found = *static_cast<std::vector<Dwarf_Addr>*>(context);
        Dwarf_Addr address = 0;
        if (!dwfl_frame_pc(frame, &address, nullptr)) return DWARF_CB_ABORT;
        // Each is just past a call.
        found.push_back(address - 1);
        return found.size() < kMostFrames ? DWARF_CB_OK : DWARF_CB_ABORT;
    };
    dwfl_getthread_frames(modules, thread, add_frame, &addresses);
    return addresses;
}

std::vector<Dwfl_Module*> modules_of(Dwfl* modules) {
    std::vector<Dwfl_Module*> found;
    const auto add = [](Dwfl_Module* module, void** /*own_data*/, const char* /*name*/,
                        Dwarf_Addr /*start*/, void* context) -> int {
        static_cast<std::vector<Dwfl_Module*>*>(context)->push_back(module);
        return DWARF_CB_OK;
    };
    dwfl_getmodules(modules, add, &found, 0);
    return found;
}

}  // namespace

Stack SourceLines::stack_of(pid_t thread) {
    Thread& own = threads_[thread];
    // It may have loaded more libraries.
    if (std::has_single_bit(++own.call_count)) find_modules(thread, own);
    Stack stack;
    if (!own.can_unwind) return stack;
    for (const Dwarf_Addr address : unwind(own.modules.get(), thread)) {
        Dwfl_Module* module = dwfl_addrmodule(own.modules.get(), address);
        if (module == nullptr || !has_own_lines(module)) continue;
        for (const std::string& line : lines_at(module, address)) {
            if (stack.size() < kMostLines) stack.push_back(line);
        }
    }
    return stack;
}

void SourceLines::find_modules(pid_t id, Thread& thread) {
    if (!thread.modules) thread.modules.reset(dwfl_begin(&callbacks), dwfl_end);
    Dwfl* modules = thread.modules.get();
    if (modules == nullptr) return;
    dwfl_report_begin(modules);
    dwfl_linux_proc_report(modules, id);
    dwfl_report_end(modules, nullptr, nullptr);
    if (thread.can_unwind) return;
    thread.can_unwind =
        std::ranges::any_of(modules_of(modules),
                            [this](Dwfl_Module* module) { return has_own_lines(module); }) &&
        dwfl_linux_proc_attach(modules, id, /*assume_ptrace_stopped=*/true) == 0;
}

bool SourceLines::has_own_lines(Dwfl_Module* module) {
    const Bytes path = path_of(module);
    if (const auto known = has_own_lines_.find(path); known != has_own_lines_.end())
        return known->second;
    Dwarf_Addr bias = 0;
    return has_own_lines_[std::string(path)] =
               !is_runtime(path) && dwfl_module_getdwarf(module, &bias) != nullptr;
}

const Stack& SourceLines::lines_at(Dwfl_Module* module, std::uint64_t address) {
    Dwarf_Addr start = 0;
    const char* path = path_of(module, &start);
    const auto [lines, is_new] = lines_.try_emplace({path, address - start});
    if (is_new) lines->second = read_lines(module, address);
    return lines->second;
}

}  // namespace larder::crash
