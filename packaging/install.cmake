# Two components: `programs`, with their manual, and `library`.
include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/larder)

install(TARGETS larder EXPORT larder-targets COMPONENT library
    INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(TARGETS larder_c COMPONENT library)
install(DIRECTORY include/larder TYPE INCLUDE COMPONENT library)
install(EXPORT larder-targets NAMESPACE larder:: DESTINATION ${package_dir} COMPONENT library)

# A static library leaves its dependencies for the consumer to link.
get_target_property(library_type larder TYPE)
string(COMPARE EQUAL ${library_type} STATIC_LIBRARY is_static)
set(static_modules libzstd liblzf libisal re2)
set(static_packages libzstd-dev liblzf-dev libisal-dev libre2-dev)
set(lua_modules "")
set(lua_module_packages "")
if(LARDER_SCRIPTS)
    list(APPEND static_modules lua5.1-c++ libmd)
    list(APPEND static_packages liblua5.1-0-dev libmd-dev)
    set(lua_modules " -llua5.1-cjson -llua5.1-bitop")
    set(lua_module_packages lua-bitop-dev lua-cjson-dev)
endif()

configure_package_config_file(packaging/larder-config.cmake.in larder-config.cmake
    INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(larder-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES
    ${PROJECT_BINARY_DIR}/larder-config.cmake
    ${PROJECT_BINARY_DIR}/larder-config-version.cmake
    DESTINATION ${package_dir} COMPONENT library)

# Its paths are relative to the file itself, so that `cmake --install --prefix` works.
set(pc_dir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pc_to_include ${pc_dir} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
set(pc_requires "")
set(pc_libraries "")
if(is_static)
    string(JOIN " " pc_requires ${static_modules} fmt)
    set(pc_libraries "${lua_modules} -lstdc++ -lm")
endif()
configure_file(packaging/larder.pc.in larder.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/larder.pc
    DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig COMPONENT library)

if(NOT LARDER_BUILD_TOOLS)
    return()
endif()

install(TARGETS larder_shell larder_server kvcheck kvcrash COMPONENT programs)

# The shell's completion takes the commands' names from their reference page.
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS docs/command-reference.md)
file(READ docs/command-reference.md reference)
string(REGEX MATCHALL "\n\\| `[A-Z_]+" command_names "${reference}")
list(TRANSFORM command_names REPLACE "^[^A-Z]+" "")
list(REMOVE_DUPLICATES command_names)
list(JOIN command_names " " command_names)
configure_file(packaging/completion.bash.in completion.bash @ONLY)

foreach(program larder larder-server kvcheck kvcrash)
    install(FILES packaging/man/${program}.1
        DESTINATION ${CMAKE_INSTALL_MANDIR}/man1 COMPONENT programs)
    install(FILES ${PROJECT_BINARY_DIR}/completion.bash RENAME ${program}
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions COMPONENT programs)
endforeach()
install(FILES README.md TYPE DOC COMPONENT programs)
install(DIRECTORY docs examples TYPE DOC COMPONENT programs PATTERN CMakeLists.txt EXCLUDE)
