find_package(ZLIB REQUIRED)

# The page of `stats --html` goes into the program as one string.
set(page_dir ${CMAKE_CURRENT_SOURCE_DIR}/stats)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS
    ${page_dir}/page.css ${page_dir}/page.html ${page_dir}/page.js)
file(READ ${page_dir}/page.css page_css)
file(READ ${page_dir}/page.js page_js)
file(READ ${page_dir}/page.html page)
string(CONFIGURE "${page}" page @ONLY)
file(CONFIGURE OUTPUT stats_page.inc CONTENT "R\"page(@page@)page\"\n" @ONLY)

larder_program(kvcheck kvcheck
    diff/change_printer.cpp
    diff/diff.cpp
    diff/element_diff.cpp
    diff/spill.cpp
    dump/csv_writer.cpp
    dump/dump.cpp
    dump/json_writer.cpp
    dump/resp_writer.cpp
    export.cpp
    key_filter.cpp
    key_history.cpp
    left_out.cpp
    log.cpp
    main.cpp
    repair.cpp
    replay.cpp
    report.cpp
    scratch_file.cpp
    selection.cpp
    sources/aof_commands.cpp
    sources/aof_files.cpp
    sources/aof_repair.cpp
    sources/aof_replay.cpp
    sources/aof_source.cpp
    sources/decompression.cpp
    sources/input_file.cpp
    sources/larder_repair.cpp
    sources/larder_sources.cpp
    sources/open_source.cpp
    sources/rdb_source.cpp
    sources/redis_files.cpp
    sources/source.cpp
    stats/census.cpp
    stats/html_view.cpp
    stats/json_view.cpp
    stats/memory_model.cpp
    stats/prefix_tree.cpp
    stats/stats.cpp
    stats/text_view.cpp
    verify.cpp)
target_include_directories(kvcheck PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(kvcheck PRIVATE Boost::headers ZLIB::ZLIB)
target_precompile_headers(kvcheck PRIVATE ${common_headers})
