# `cpack` makes two packages: larder, with the programs, and liblarder-dev.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The Larder developers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEB_COMPONENT_INSTALL ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)

set(CPACK_DEBIAN_PROGRAMS_PACKAGE_NAME larder)
set(CPACK_DEBIAN_PROGRAMS_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PROGRAMS_DESCRIPTION "A shell, a server for Redis clients, a crash tester, and kvcheck, which
verifies, examines and repairs Larder's files and Redis's.")

set(CPACK_DEBIAN_LIBRARY_PACKAGE_NAME liblarder-dev)
set(CPACK_DEBIAN_LIBRARY_PACKAGE_SECTION libdevel)
set(CPACK_DEBIAN_LIBRARY_DESCRIPTION "The library, its headers, and its files for CMake and pkg-config.")
if(is_static)
    string(JOIN ", " CPACK_DEBIAN_LIBRARY_PACKAGE_DEPENDS
        libfmt-dev ${static_packages} ${lua_module_packages} pkg-config)
endif()

include(CPack)
