# Lays the package out in python/larder of the build directory, where PYTHONPATH can find it.
set(package ${PROJECT_BINARY_DIR}/python/larder)

add_library(larder_python MODULE
    native/connections.cpp
    native/disks.cpp
    native/gil.cpp
    native/local_connection.cpp
    native/local_server.cpp
    native/module.cpp
    native/objects.cpp
    native/open_store.cpp
    native/stores.cpp
    native/subscriptions.cpp
    native/transactions.cpp
    native/values.cpp)
# It keeps to Python's stable ABI, so one build serves 3.11 and every later version.
target_compile_definitions(larder_python PRIVATE Py_LIMITED_API=0x030B0000)
set_target_properties(larder_python PROPERTIES
    PREFIX "" OUTPUT_NAME _native.abi3 LIBRARY_OUTPUT_DIRECTORY ${package} CXX_VISIBILITY_PRESET hidden)
target_compile_options(larder_python PRIVATE $<$<BOOL:${LARDER_FUZZ}>:-fno-sanitize=fuzzer-no-link>)
target_link_libraries(larder_python PRIVATE larder_clients Python3::Module Boost::headers)
larder_export_only(larder_python bindings/python/exports.map)
larder_enable_warnings(larder_python)

file(GLOB sources CONFIGURE_DEPENDS larder/*.py larder/*.pyi larder/py.typed)
add_custom_target(larder_python_package ALL
    COMMAND ${CMAKE_COMMAND} -E copy_if_different ${sources} $<TARGET_FILE:kvcheck> ${package}
    DEPENDS larder_python kvcheck
    COMMENT "Copying the Python package")
