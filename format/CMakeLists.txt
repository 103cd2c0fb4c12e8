larder_layer(larder_format
    compression.cpp
    file_header.cpp
    frame.cpp
    intset.cpp
    key_stream.cpp
    log_record.cpp
    manifest.cpp
    number.cpp
    redis/resp_parser.cpp
    redis/typed_line.cpp
    snapshot_block.cpp
    snapshot_layout.cpp
    text.cpp
    uniqueness_checker.cpp
    xxh3.cpp
    ziplist.cpp)
target_include_directories(larder_format SYSTEM PRIVATE ${larder_xxhash_INCLUDE_DIRS})
target_link_libraries(larder_format PRIVATE PkgConfig::larder_zstd)
