find_package(CLI11 2.1 REQUIRED)
find_package(ZLIB REQUIRED)
pkg_check_modules(larder_libarchive REQUIRED IMPORTED_TARGET libarchive)

# For code that is not the product's own, and whose speed does not matter.
add_library(larder_quick_compile INTERFACE)
target_compile_options(larder_quick_compile INTERFACE
    -O0 -fno-sanitize=undefined $<$<BOOL:${LARDER_FUZZ}>:-fno-sanitize=fuzzer-no-link>)

# CLI11 runs once, and optimizing it would take a quarter of the programs' build time. It is linked
# last, so that the standard templates that it shares with other code are the optimized ones.
add_library(larder_command_line STATIC common/command_line.cpp)
target_link_libraries(larder_command_line PRIVATE larder_settings larder_quick_compile CLI11::CLI11)
larder_enable_warnings(larder_command_line)

add_library(larder_tools_common STATIC
    common/json.cpp
    common/output.cpp
    common/program.cpp
    common/progress.cpp
    common/quantity_options.cpp
    common/text_decoder.cpp
    common/times.cpp
    common/typed_text.cpp)
target_link_libraries(larder_tools_common
    PUBLIC larder_internal larder_command_line PRIVATE Boost::headers)
larder_enable_warnings(larder_tools_common)

# A Redis client's conversation, without the socket. The Python package has these too.
add_library(larder_clients STATIC
    server/client.cpp
    server/client_commands.cpp
    server/client_control.cpp
    server/client_messages.cpp
    server/command_records.cpp
    server/request_reader.cpp
    server/server_commands.cpp)
set_target_properties(larder_clients PROPERTIES POSITION_INDEPENDENT_CODE ON)
target_compile_options(larder_clients PRIVATE -fno-semantic-interposition)
target_link_libraries(larder_clients PUBLIC larder_internal PRIVATE Boost::headers)
larder_enable_warnings(larder_clients)

# The readers of typed and piped input, which the fuzz targets run too.
add_library(larder_input_readers STATIC larder/command_reader.cpp)
target_link_libraries(larder_input_readers PUBLIC larder_clients larder_tools_common)
larder_enable_warnings(larder_input_readers)

# Every kind of file that the programs read, as a source of keys.
add_library(larder_sources STATIC
    files/archive_reader.cpp
    files/decompression.cpp
    files/input_file.cpp
    files/scratch_file.cpp
    files/scratch_view.cpp
    files/spill.cpp
    files/unpacked_archive.cpp
    filters/background_sink.cpp
    filters/filtered_sink.cpp
    filters/key_filter.cpp
    filters/size_filter_sink.cpp
    filters/text_pattern.cpp
    sources/aof_commands.cpp
    sources/aof_files.cpp
    sources/aof_follower.cpp
    sources/aof_repair.cpp
    sources/aof_replay.cpp
    sources/aof_source.cpp
    sources/archive_source.cpp
    sources/doubts.cpp
    sources/file_kind.cpp
    sources/foreign_commands.cpp
    sources/larder_repair.cpp
    sources/larder_sources.cpp
    sources/left_out.cpp
    sources/merge.cpp
    sources/open_source.cpp
    sources/rdb_source.cpp
    sources/redis_files.cpp
    sources/report.cpp
    sources/selection.cpp
    sources/source.cpp
    sources/store_opener.cpp)
target_link_libraries(larder_sources PUBLIC larder_tools_common PRIVATE Boost::headers ZLIB::ZLIB
    PkgConfig::larder_libarchive)
larder_enable_warnings(larder_sources)

function(larder_program target name)
    add_executable(${target} ${ARGN})
    set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name})
    target_link_libraries(${target} PRIVATE larder_tools_common)
    # No fuzz target runs a program's own code, and counting its branches is slow to compile.
    target_compile_options(${target} PRIVATE $<$<BOOL:${LARDER_FUZZ}>:-fno-sanitize=fuzzer-no-link>)
    larder_enable_warnings(${target})
endfunction()

# Makes a string literal of FOLDER/page.html. In it, @page_css@ stands for the file page.css, and so
# on for each part that is named.
function(larder_embed_page output folder)
    set(sources ${PROJECT_SOURCE_DIR}/tools/common/page.css ${folder}/page.html)
    file(READ ${PROJECT_SOURCE_DIR}/tools/common/page.css common_css)
    foreach(part ${ARGN})
        string(MAKE_C_IDENTIFIER ${part} name)
        file(READ ${folder}/${part} ${name})
        list(APPEND sources ${folder}/${part})
    endforeach()
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${sources})
    file(READ ${folder}/page.html page)
    string(CONFIGURE "${page}" page @ONLY)
    file(CONFIGURE OUTPUT ${output} CONTENT "R\"page(@page@)page\"\n" @ONLY)
endfunction()

# The Python package needs only this one.
add_subdirectory(kvcheck)
if(NOT LARDER_BUILD_TOOLS)
    return()
endif()

pkg_check_modules(larder_libedit REQUIRED IMPORTED_TARGET libedit)
larder_program(larder_shell larder
    larder/listening.cpp
    larder/main.cpp
    larder/prompt.cpp
    larder/reply_printer.cpp
    larder/shell.cpp)
target_link_libraries(larder_shell PRIVATE larder_input_readers larder_sources PkgConfig::larder_libedit)

larder_program(larder_server larder-server
    server/committer.cpp
    server/main.cpp
    server/server.cpp)
target_link_libraries(larder_server PRIVATE larder_clients larder_sources Boost::headers)

add_subdirectory(kvcrash)
