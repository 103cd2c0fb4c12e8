if(NOT LARDER_SCRIPTS)
    larder_layer(larder_scripting no_interpreter.cpp)
    return()
endif()

larder_layer(larder_scripting
    interpreter.cpp
    libraries/json.cpp
    libraries/message_pack.cpp
    libraries/pattern.cpp
    libraries/standard.cpp
    libraries/strings.cpp
    libraries/struct.cpp
    lua/budget.cpp
    lua/large_stack.cpp
    lua/read_only.cpp
    redis/api.cpp
    redis/function_registry.cpp
    redis/replies.cpp
    redis/sandbox.cpp
    redis/script_cache.cpp
    redis/script_flags.cpp)
target_link_libraries(larder_scripting PRIVATE PkgConfig::larder_lua PkgConfig::larder_md)
