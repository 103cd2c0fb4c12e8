find_package(GTest 1.12 REQUIRED CONFIG)
find_package(nlohmann_json 3 REQUIRED)
include(GoogleTest)

add_executable(larder_tests
    support/command_generator.cpp
    support/command_recipes.cpp
    support/hooked_env.cpp
    support/replies.cpp
    support/stores.cpp
    support/test_engine.cpp
    format/intset_test.cpp
    format/snapshot_block_test.cpp
    format/text_test.cpp
    format/ziplist_test.cpp
    engine/commands_test.cpp
    engine/dict_test.cpp
    engine/heap_test.cpp
    engine/types_test.cpp
    engine/write_barrier_test.cpp
    persistence/database_test.cpp
    persistence/faults_test.cpp
    persistence/recovery_test.cpp
    persistence/snapshot_test.cpp
    tools/kvcheck_test.cpp
    tools/shell_test.cpp
    end_to_end/differential_test.cpp
    end_to_end/workload_test.cpp)
target_link_libraries(larder_tests PRIVATE
    larder_harness larder_tools_common GTest::gmock GTest::gtest_main nlohmann_json::nlohmann_json)
target_compile_definitions(larder_tests PRIVATE LARDER_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
# The tests spend their time in the library, so their own code is built for a quick compile.
target_compile_options(larder_tests PRIVATE -O0)
add_dependencies(larder_tests larder_shell kvcheck larder_bench)
gtest_discover_tests(larder_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60)

add_test(NAME Demo COMMAND ${CMAKE_COMMAND} -E env --modify
    PATH=path_list_prepend:${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${PROJECT_SOURCE_DIR}/scripts/demo.sh)
# A sanitized library does not link into a plain program.
if(NOT CMAKE_CXX_FLAGS MATCHES sanitize)
    add_test(NAME Install COMMAND ${PROJECT_SOURCE_DIR}/scripts/check-install.sh ${PROJECT_BINARY_DIR})
endif()
