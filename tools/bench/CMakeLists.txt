pkg_check_modules(larder_peers IMPORTED_TARGET lmdb rocksdb sqlite3)
if(NOT larder_peers_FOUND OR NOT LARDER_PYTHON OR CMAKE_CXX_FLAGS MATCHES sanitize)
    message(STATUS "larder-bench is left out: it needs LMDB, RocksDB, SQLite and LARDER_PYTHON, and no sanitizer")
    return()
endif()

add_executable(larder_bench
    backups.cpp
    data_types.cpp
    files.cpp
    latency.cpp
    later_types.cpp
    main.cpp
    operations.cpp
    point_operations.cpp
    power_cuts.cpp
    processes.cpp
    python.cpp
    readers.cpp
    report.cpp
    scripts_and_messages.cpp
    server.cpp
    soak.cpp
    stores.cpp
    upkeep.cpp)
set_target_properties(larder_bench PROPERTIES OUTPUT_NAME larder-bench)
target_link_libraries(larder_bench PRIVATE larder_harness larder_tools_common PkgConfig::larder_peers
    Boost::headers)
target_compile_definitions(larder_bench PRIVATE
    LARDER_PYTHON_PROGRAM="${Python3_EXECUTABLE}"
    LARDER_PYTHON_PATH="${PROJECT_BINARY_DIR}/python"
    LARDER_PYTHON_CLIENTS="${CMAKE_CURRENT_SOURCE_DIR}/python_clients.py")
add_dependencies(larder_bench larder_shell larder_server kvcheck kvcrash larder_python_package)
larder_enable_warnings(larder_bench)

add_test(NAME Benchmark COMMAND larder_bench --scale 0.002 --runs 1)
add_test(NAME Benchmark.TenTimes COMMAND larder_bench --scale 0.0005 --runs 1 --ten-times
    --only files,latency)
