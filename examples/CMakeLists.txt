add_executable(crash_test_example crash_test.cpp)
target_link_libraries(crash_test_example PRIVATE larder::larder)
larder_enable_warnings(crash_test_example)
add_test(NAME Example.CrashTest COMMAND crash_test_example)
