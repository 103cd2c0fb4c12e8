# What the benchmark and the tests both need: child processes, a real Redis, and data.
add_library(larder_harness STATIC
    process.cpp
    redis_server.cpp
    temp_dir.cpp
    workload.cpp)
target_link_libraries(larder_harness PUBLIC larder_internal PRIVATE PkgConfig::larder_hiredis)
target_compile_definitions(larder_harness PUBLIC
    LARDER_PROGRAM_DIR="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}")
larder_enable_warnings(larder_harness)
