larder_layer(larder_persistence
    database.cpp
    file_names.cpp
    frame_reader.cpp
    log_reader.cpp
    log_writer.cpp
    ordered_pool.cpp
    recovery.cpp
    snapshot_reader.cpp
    snapshot_writer.cpp
    store.cpp
    store_directory.cpp
    store_files.cpp
    system_env.cpp
    system_file.cpp)
target_link_libraries(larder_persistence PUBLIC larder_engine PRIVATE Boost::headers)
