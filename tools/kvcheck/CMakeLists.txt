pkg_check_modules(larder_hiredis REQUIRED IMPORTED_TARGET GLOBAL hiredis)

larder_embed_page(stats_page.inc stats page.css page.js)

# The fuzz targets run this too.
add_library(larder_addresses STATIC copy/address.cpp)
target_link_libraries(larder_addresses PUBLIC larder_tools_common)
larder_enable_warnings(larder_addresses)

larder_program(kvcheck kvcheck
    arguments.cpp
    copy/changed_keys.cpp
    copy/connection.cpp
    copy/destination.cpp
    copy/key_checker.cpp
    copy/key_edits.cpp
    copy/key_sender.cpp
    copy/mirror.cpp
    copy/node.cpp
    copy/survey.cpp
    diff/change_printer.cpp
    diff/element_diff.cpp
    diff/item_reader.cpp
    diff/key_digest.cpp
    dump/csv_writer.cpp
    dump/json_writer.cpp
    dump/key_commands.cpp
    dump/resp_writer.cpp
    dump/stream_commands.cpp
    export/rdb_file_writer.cpp
    export/target.cpp
    export/target_filter.cpp
    grep/key_search.cpp
    main.cpp
    memory/larder_model.cpp
    memory/memory_model.cpp
    memory/radix_tree.cpp
    memory/server_model.cpp
    memory/stream_memory.cpp
    stats/collector.cpp
    stats/growth.cpp
    stats/growth_text.cpp
    stats/html_view.cpp
    stats/json_view.cpp
    stats/prefix_tree.cpp
    stats/text_table.cpp
    stats/text_view.cpp
    subcommands/copy.cpp
    subcommands/diff.cpp
    subcommands/dump.cpp
    subcommands/export.cpp
    subcommands/grep.cpp
    subcommands/key_history.cpp
    subcommands/log.cpp
    subcommands/repair.cpp
    subcommands/replay.cpp
    subcommands/stats.cpp
    subcommands/verify.cpp)
target_include_directories(kvcheck PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(kvcheck PRIVATE larder_addresses larder_sources PkgConfig::larder_hiredis)
