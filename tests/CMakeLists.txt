find_package(GTest 1.12 REQUIRED CONFIG)
find_package(nlohmann_json 3 REQUIRED)
include(GoogleTest)

add_library(larder_test_support STATIC
    support/child.cpp
    support/cluster.cpp
    support/command_generator.cpp
    support/command_recipes.cpp
    support/data_sets.cpp
    support/free_port.cpp
    support/later_recipes.cpp
    support/hooked_env.cpp
    support/linearizability.cpp
    support/raw_client.cpp
    support/rdb_samples.cpp
    support/relay.cpp
    support/replies.cpp
    support/reply_comparison.cpp
    support/script_generator.cpp
    support/stores.cpp
    support/test_engine.cpp
    support/volume.cpp)
target_link_libraries(larder_test_support PUBLIC
    larder_harness GTest::gmock GTest::gtest_main nlohmann_json::nlohmann_json)
string(REGEX MATCH sanitize is_sanitized "${CMAKE_CXX_FLAGS}")
target_compile_definitions(larder_test_support PUBLIC
    LARDER_SOURCE_DIR="${PROJECT_SOURCE_DIR}" LARDER_IS_SANITIZED=$<IF:$<BOOL:${is_sanitized}>,true,false>)
# The tests spend their time in the library, so their own code is built for a quick compile. The
# library is linked first, so that the templates that both use are the optimized, checked ones.
target_link_libraries(larder_test_support PUBLIC larder_quick_compile)
target_link_options(larder_test_support INTERFACE
    LINKER:--whole-archive,$<TARGET_FILE:larder_internal>,--no-whole-archive)

add_library(quiet_fork SHARED support/quiet_fork.cpp)
target_compile_options(quiet_fork PRIVATE -fno-sanitize=all)
target_link_options(quiet_fork PRIVATE -fno-sanitize=all)
if(CMAKE_CXX_FLAGS MATCHES sanitize=address)
    target_link_libraries(larder_test_support INTERFACE -Wl,--no-as-needed quiet_fork)
endif()

# These stand alone, so that ThreadSanitizer needs little built.
add_executable(larder_thread_tests
    bindings/c/c_api_test.cpp
    persistence/api/subscription_test.cpp
    persistence/sharing/handles_test.cpp
    persistence/store/buffered_test.cpp
    persistence/store/linearizability_test.cpp
    persistence/store/readers_test.cpp
    persistence/store/threads_test.cpp)
target_link_libraries(larder_thread_tests PRIVATE larder_test_support)

# These stand alone because they replace operator new.
add_executable(larder_memory_tests
    memory/address_space_test.cpp memory/shortage.cpp memory/store_test.cpp)
target_link_libraries(larder_memory_tests PRIVATE larder_test_support)

add_executable(larder_tests
    format/compact/intset_test.cpp
    format/redis/lzf_test.cpp
    format/files/log_record_test.cpp
    format/files/snapshot_block_test.cpp
    format/base/text_test.cpp
    format/compact/ziplist_test.cpp
    engine/commands/commands_test.cpp
    engine/commands/field_expiry_test.cpp
    engine/commands/streams_test.cpp
    engine/encodings/dict_test.cpp
    engine/keyspace/compactor_test.cpp
    engine/keyspace/expiry_index_test.cpp
    engine/memory/heap_test.cpp
    engine/changes/snapshot_capture_test.cpp
    engine/types/types_test.cpp
    engine/changes/write_barrier_test.cpp
    persistence/store/background_test.cpp
    persistence/api/database_test.cpp
    persistence/directory/directory_test.cpp
    persistence/directory/disk_space_test.cpp
    persistence/store/faults_test.cpp
    persistence/system/host_test.cpp
    persistence/recovery/recovery_test.cpp
    persistence/system/simulated_disk_test.cpp
    persistence/snapshot/snapshot_test.cpp
    persistence/api/later_types_test.cpp
    persistence/api/arguments_test.cpp
    persistence/api/reply_test.cpp
    persistence/api/typed_api_test.cpp
    persistence/api/view_test.cpp
    persistence/api/refresh_test.cpp
    persistence/sharing/background_once_test.cpp
    persistence/sharing/joining_test.cpp
    persistence/sharing/processes_test.cpp
    tools/common/typed_values_test.cpp
    tools/kvcheck/answers_test.cpp
    tools/kvcheck/archives_test.cpp
    tools/kvcheck/copy_test.cpp
    tools/kvcheck/filters_test.cpp
    tools/kvcheck/follow_test.cpp
    tools/kvcheck/grep_test.cpp
    tools/kvcheck/large_strings_test.cpp
    tools/kvcheck/memory_test.cpp
    tools/kvcheck/merge_test.cpp
    tools/kvcheck/aof_test.cpp
    engine/commands/command_reference_test.cpp
    tools/kvcheck/kvcheck_test.cpp
    tools/kvcheck/rdb_test.cpp
    tools/kvcheck/repair_test.cpp
    tools/kvcheck/restoring_test.cpp
    tools/kvcrash/damage_test.cpp
    tools/kvcrash/models_test.cpp
    tools/kvcrash/recording_test.cpp
    tools/kvcrash/run_test.cpp
    tools/kvcrash/states_test.cpp
    tools/larder/read_only_test.cpp
    tools/larder/shell_test.cpp
    end_to_end/crash_test.cpp
    end_to_end/differential_test.cpp
    end_to_end/examples_test.cpp
    end_to_end/known_verdicts_test.cpp
    end_to_end/manual_test.cpp
    end_to_end/operations_test.cpp
    end_to_end/redis_files_test.cpp
    end_to_end/released_stores_test.cpp
    end_to_end/server_test.cpp
    end_to_end/servers_test.cpp
    end_to_end/shared_programs_test.cpp
    end_to_end/workload_test.cpp
    end_to_end/conversations_test.cpp
    end_to_end/server_control_test.cpp
    end_to_end/passed_files_test.cpp
    scripting/libraries_test.cpp
    scripting/sandbox_test.cpp
    scripting/seeded_scripts_test.cpp)
target_link_libraries(larder_tests PRIVATE larder_test_support larder_addresses larder_crash_checker
    larder_power_cuts)
add_dependencies(larder_tests larder_shell larder_server kvcheck kvcrash
    crash_test job_queue leaderboard workers save_file)

# A program for `kvcrash run` to find faults in: static, with symbols, and with calls inlined.
add_executable(save_file tools/kvcrash/save_file.cpp)
set_target_properties(save_file PROPERTIES UNITY_BUILD OFF)
target_compile_options(save_file PRIVATE -g -O2 -fno-sanitize=all)
target_link_options(save_file PRIVATE -static -fno-sanitize=all)

# Smaller batches keep the rebuild after a change to one test short.
set_target_properties(larder_tests PROPERTIES UNITY_BUILD_BATCH_SIZE 8)
target_precompile_headers(larder_tests PRIVATE
    <filesystem> <thread> <fmt/format.h> <gmock/gmock.h> <gtest/gtest.h> <nlohmann/json.hpp>)

foreach(target larder_tests larder_memory_tests larder_thread_tests)
    gtest_discover_tests(${target} DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60 NO_PRETTY_VALUES)
endforeach()
add_subdirectory(fuzz)
if(LARDER_PYTHON)
    add_subdirectory(bindings/python)
endif()

add_test(NAME Demo COMMAND ${CMAKE_COMMAND} -E env --modify
    PATH=path_list_prepend:${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${PROJECT_SOURCE_DIR}/scripts/demo.sh)
add_test(NAME CheckIncludes COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/end_to_end/check_includes.sh)
# A sanitized library does not link into a plain program, and the page is the same in any build.
if(NOT is_sanitized)
    add_test(NAME StatsPage COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/end_to_end/stats_page.py
        ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
    add_test(NAME TimelinePage COMMAND /usr/bin/python3 -B ${CMAKE_CURRENT_SOURCE_DIR}/end_to_end/timeline_page.py
        ${CMAKE_RUNTIME_OUTPUT_DIRECTORY})
    # `./run applications` runs these, and the slower ones.
    foreach(library Lock Limits RQ)
        add_test(NAME Applications.${library} COMMAND /usr/bin/python3 -B
            ${CMAKE_CURRENT_SOURCE_DIR}/end_to_end/applications/run.py ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${library})
    endforeach()
    add_subdirectory(end_to_end/power_cuts)
    add_test(NAME Install COMMAND ${PROJECT_SOURCE_DIR}/scripts/install/tree.sh ${PROJECT_BINARY_DIR})
endif()
