larder_embed_page(stats_page.inc stats page.css page.js)

larder_program(kvcheck kvcheck
    diff/change_printer.cpp
    diff/element_diff.cpp
    diff/item_reader.cpp
    dump/csv_writer.cpp
    dump/json_writer.cpp
    dump/resp_writer.cpp
    dump/stream_commands.cpp
    export/rdb_file_writer.cpp
    export/target.cpp
    main.cpp
    stats/collector.cpp
    stats/html_view.cpp
    stats/json_view.cpp
    stats/memory_model.cpp
    stats/prefix_tree.cpp
    stats/text_view.cpp
    subcommands/diff.cpp
    subcommands/dump.cpp
    subcommands/export.cpp
    subcommands/key_history.cpp
    subcommands/log.cpp
    subcommands/repair.cpp
    subcommands/replay.cpp
    subcommands/stats.cpp
    subcommands/verify.cpp)
target_include_directories(kvcheck PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(kvcheck PRIVATE larder_sources Boost::headers)
