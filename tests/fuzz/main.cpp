// One libFuzzer program for all targets. LARDER_FUZZ_TARGET says which to run.
#include <map>

#include "tests/fuzz/targets.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    using namespace larder::fuzz;
    static const auto target = [] {
        const std::map<std::string, void (*)(larder::Bytes)> targets = {
            {"snapshot", snapshot},
            {"log", log},
            {"manifest", manifest},
            {"ziplist", ziplist},
            {"intset", intset},
            {"resp", resp},
            {"typed_lines", typed_lines},
            {"rdb", rdb},
            {"listpack", listpack},
            {"aof", aof},
            {"aof_manifest", aof_manifest},
            {"commands", commands},
            {"hyperloglog", sparse_registers},
            {"stream_parts", stream_parts},
            {"proc_files", proc_files},
            {"typed_values", typed_values},
            {"patterns", patterns},
            {"lzf", lzf},
            {"archive", archive},
            {"lua_patterns", lua_patterns},
            {"lua_values", lua_values},
            {"scripts", scripts}};
        const char* name = std::getenv("LARDER_FUZZ_TARGET");
        require(name != nullptr && targets.contains(name), "LARDER_FUZZ_TARGET names a target");
        return targets.at(name);
    }();
    target({reinterpret_cast<const char*>(data), size});
    return 0;
}
