cmake_minimum_required(VERSION 3.25)
project(larder
    VERSION 1.1.0
    DESCRIPTION "Redis's data types as a durable, embedded C++ store"
    LANGUAGES CXX)

option(LARDER_BUILD_TOOLS "Build the programs" ${PROJECT_IS_TOP_LEVEL})
option(LARDER_INSTALL "Install the library, and the programs if they are built" ${PROJECT_IS_TOP_LEVEL})
option(LARDER_SCRIPTS "Run Lua scripts, which needs Lua 5.1" ON)
option(LARDER_PYTHON "Build the Python package, in python/ of the build directory" OFF)
option(LARDER_WARNINGS_AS_ERRORS "Stop at any compiler warning" OFF)
option(LARDER_FUZZ "Build the fuzz targets, which needs Clang and the sanitizers" OFF)
if(PROJECT_IS_TOP_LEVEL)
    option(BUILD_TESTING "Build the tests and the benchmark" ON)
    if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
        set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
    endif()
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
# Most of a file's compile time goes on headers and templates that its neighbours use too. Since
# files are compiled in batches, their private names must be unique within a target.
if(NOT DEFINED CMAKE_UNITY_BUILD)
    set(CMAKE_UNITY_BUILD ON)
endif()
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16)

find_package(Threads REQUIRED)
find_package(Boost 1.74 REQUIRED CONFIG)
if(NOT TARGET fmt::fmt)
    find_package(fmt 9 REQUIRED)
endif()
find_package(PkgConfig REQUIRED)
pkg_check_modules(larder_zstd REQUIRED IMPORTED_TARGET libzstd>=1.4)
pkg_check_modules(larder_xxhash REQUIRED libxxhash>=0.8)
pkg_check_modules(larder_lzf REQUIRED IMPORTED_TARGET liblzf)
pkg_check_modules(larder_isal REQUIRED IMPORTED_TARGET libisal)
pkg_check_modules(larder_re2 REQUIRED IMPORTED_TARGET re2)
set(linked_libraries
    PkgConfig::larder_zstd PkgConfig::larder_lzf PkgConfig::larder_isal PkgConfig::larder_re2)
if(LARDER_SCRIPTS)
    # This build of Lua raises errors as C++ exceptions. The two modules' own .pc files would bring
    # in the other build.
    pkg_check_modules(larder_lua IMPORTED_TARGET lua5.1-c++)
    pkg_check_modules(larder_md IMPORTED_TARGET libmd)
    find_library(LARDER_LUA_CJSON lua5.1-cjson)
    find_library(LARDER_LUA_BITOP lua5.1-bitop)
    if(NOT (larder_lua_FOUND AND larder_md_FOUND AND LARDER_LUA_CJSON AND LARDER_LUA_BITOP))
        message(FATAL_ERROR "Scripts need Debian's liblua5.1-0-dev, lua-cjson-dev, lua-bitop-dev and "
            "libmd-dev, or their like. To leave scripts out, set LARDER_SCRIPTS to OFF.")
    endif()
    set(script_libraries ${LARDER_LUA_CJSON} ${LARDER_LUA_BITOP} PkgConfig::larder_lua PkgConfig::larder_md)
endif()

# What all of the project's own code is compiled with. None of it reaches a consumer.
add_library(larder_settings INTERFACE)
target_include_directories(larder_settings INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(larder_settings INTERFACE LARDER_VERSION="${PROJECT_VERSION}")
target_link_libraries(larder_settings INTERFACE fmt::fmt Threads::Threads)
if(LARDER_FUZZ)
    add_compile_options(-fsanitize=fuzzer-no-link)
endif()

function(larder_enable_warnings target)
    if(NOT larder_IS_TOP_LEVEL)
        return()
    endif()
    target_compile_options(${target} PRIVATE
        -Wall -Wextra -Wpedantic -Wconversion -Wsign-conversion -Wshadow -Wnon-virtual-dtor
        # A switch must name every enumerator, so that a new type cannot fall into a default.
        -Wswitch-enum
        $<$<CXX_COMPILER_ID:Clang>:-Wthread-safety>
        # GCC 12 sees overlaps in std::string that are not there (GCC bug 105329).
        $<$<CXX_COMPILER_ID:GNU>:-Wno-restrict>
        $<$<BOOL:${LARDER_WARNINGS_AS_ERRORS}>:-Werror>)
endfunction()

function(larder_export_only target map)
    target_link_options(${target} PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/${map})
    set_target_properties(${target} PROPERTIES LINK_DEPENDS ${PROJECT_SOURCE_DIR}/${map})
endfunction()

# One layer of the library. Its objects go into each of the libraries below.
function(larder_layer name)
    add_library(${name} OBJECT ${ARGN})
    set_target_properties(${name} PROPERTIES POSITION_INDEPENDENT_CODE ON)
    target_compile_options(${name} PRIVATE -fno-semantic-interposition)
    target_link_libraries(${name} PUBLIC larder_settings)
    larder_enable_warnings(${name})
endfunction()

add_subdirectory(format)
add_subdirectory(engine)
add_subdirectory(scripting)
add_subdirectory(persistence)
add_subdirectory(bindings/c)
set(layer_objects
    $<TARGET_OBJECTS:larder_format>
    $<TARGET_OBJECTS:larder_engine>
    $<TARGET_OBJECTS:larder_scripting>
    $<TARGET_OBJECTS:larder_persistence>
    $<TARGET_OBJECTS:larder_c_api>)

# The library as users get it.
add_library(larder ${layer_objects})
add_library(larder::larder ALIAS larder)
set_target_properties(larder PROPERTIES
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
target_compile_features(larder PUBLIC cxx_std_20)
target_include_directories(larder PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_link_libraries(larder PRIVATE fmt::fmt ${linked_libraries} ${script_libraries} Threads::Threads)
if(BUILD_SHARED_LIBS)
    larder_export_only(larder packaging/exports.map)
else()
    target_link_libraries(larder INTERFACE "$<$<LINK_LANGUAGE:C>:stdc++;m>")
endif()

# The C API alone, for other languages to load. Its ABI is stable, so its name never changes.
add_library(larder_c SHARED ${layer_objects})
set_target_properties(larder_c PROPERTIES OUTPUT_NAME larder-c SOVERSION 1
    EXCLUDE_FROM_ALL $<NOT:$<BOOL:${LARDER_INSTALL}>>)
target_link_libraries(larder_c PRIVATE fmt::fmt ${linked_libraries} ${script_libraries} Threads::Threads)
larder_export_only(larder_c packaging/c-exports.map)

# The same code with its inner headers, for the programs and the tests.
add_library(larder_internal STATIC EXCLUDE_FROM_ALL ${layer_objects})
target_link_libraries(larder_internal PUBLIC larder_settings ${linked_libraries} ${script_libraries})

if(LARDER_BUILD_TOOLS OR LARDER_PYTHON)
    add_subdirectory(tools)
endif()
if(LARDER_PYTHON)
    find_package(Python3 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
    add_subdirectory(bindings/python)
endif()
if(LARDER_BUILD_TOOLS AND PROJECT_IS_TOP_LEVEL AND BUILD_TESTING)
    enable_testing()
    add_subdirectory(tools/harness)
    add_subdirectory(tools/bench)
    add_subdirectory(examples)
    add_subdirectory(tests)
endif()

if(LARDER_INSTALL)
    include(packaging/install.cmake)
    if(PROJECT_IS_TOP_LEVEL)
        include(packaging/debian.cmake)
    endif()
endif()
