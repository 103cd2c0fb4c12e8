add_executable(fuzz_seeds EXCLUDE_FROM_ALL seeds.cpp)
target_link_libraries(fuzz_seeds PRIVATE larder_test_support)

# Without LARDER_FUZZ they are still compiled, so that they keep up with the code.
add_library(larder_fuzz_targets OBJECT commands.cpp files.cpp images.cpp input.cpp main.cpp
    options.cpp packing.cpp proc_files.cpp redis.cpp scripts.cpp)
target_link_libraries(larder_fuzz_targets PUBLIC
    larder_addresses larder_input_readers larder_power_cuts larder_sources)

if(LARDER_FUZZ)
    add_executable(larder_fuzz)
    set_target_properties(larder_fuzz PROPERTIES OUTPUT_NAME larder-fuzz)
    target_link_libraries(larder_fuzz PRIVATE larder_fuzz_targets)
    target_link_options(larder_fuzz PRIVATE -fsanitize=fuzzer)
    add_dependencies(larder_fuzz fuzz_seeds)
endif()
