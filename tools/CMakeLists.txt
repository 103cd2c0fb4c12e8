find_package(CLI11 2.1 REQUIRED)
pkg_check_modules(larder_libedit REQUIRED IMPORTED_TARGET libedit)

add_library(larder_tools_common STATIC
    common/json.cpp
    common/output.cpp
    common/program.cpp
    common/times.cpp)
target_link_libraries(larder_tools_common PUBLIC larder_internal CLI11::CLI11 PRIVATE Boost::headers)
larder_enable_warnings(larder_tools_common)

function(larder_program target name)
    add_executable(${target} ${ARGN})
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
    target_link_libraries(${target} PRIVATE larder_tools_common)
    larder_enable_warnings(${target})
    install(TARGETS ${target})
endfunction()

larder_program(larder_shell larder
    larder/command_reader.cpp
    larder/main.cpp
    larder/prompt.cpp
    larder/reply_printer.cpp
    larder/shell.cpp
    larder/text_decoder.cpp)
target_link_libraries(larder_shell PRIVATE PkgConfig::larder_libedit)

larder_program(kvcheck kvcheck
    kvcheck/dump.cpp
    kvcheck/key_filter.cpp
    kvcheck/log.cpp
    kvcheck/main.cpp
    kvcheck/replay.cpp
    kvcheck/report.cpp
    kvcheck/source.cpp
    kvcheck/verify.cpp)
