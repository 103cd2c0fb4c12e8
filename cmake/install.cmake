include(GNUInstallDirs)
include(CMakePackageConfigHelpers)

set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/larder)

install(TARGETS larder EXPORT larder-targets INCLUDES DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
install(DIRECTORY include/larder TYPE INCLUDE)
install(EXPORT larder-targets NAMESPACE larder:: DESTINATION ${package_dir})

# A static library leaves its dependencies for the consumer to link.
get_target_property(library_type larder TYPE)
string(COMPARE EQUAL ${library_type} STATIC_LIBRARY is_static)

configure_package_config_file(cmake/larder-config.cmake.in larder-config.cmake
    INSTALL_DESTINATION ${package_dir})
write_basic_package_version_file(larder-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES
    ${PROJECT_BINARY_DIR}/larder-config.cmake
    ${PROJECT_BINARY_DIR}/larder-config-version.cmake
    DESTINATION ${package_dir})

# Its paths are relative to the file itself, so that `cmake --install --prefix` works.
set(pc_dir ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig)
file(RELATIVE_PATH pc_to_include ${pc_dir} ${CMAKE_INSTALL_FULL_INCLUDEDIR})
if(is_static)
    set(pc_requires Requires)
else()
    set(pc_requires Requires.private)
endif()
configure_file(cmake/larder.pc.in larder.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/larder.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
