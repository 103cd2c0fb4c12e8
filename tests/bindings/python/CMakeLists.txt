# A test that runs pytest on the package as it is built.
function(larder_python_test name python)
    add_test(NAME ${name} COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/pytest.sh ${python} ${ARGN})
    set_tests_properties(${name} PROPERTIES SKIP_RETURN_CODE 77 ENVIRONMENT "${environment}")
endfunction()

set(environment PYTHONPATH=${PROJECT_BINARY_DIR}/python)
if(is_sanitized)
    # Python is not built with the sanitizer, and does not free all that it has when it exits.
    execute_process(COMMAND ${CMAKE_CXX_COMPILER} -print-file-name=libclang_rt.asan-${CMAKE_SYSTEM_PROCESSOR}.so
        OUTPUT_VARIABLE runtime OUTPUT_STRIP_TRAILING_WHITESPACE)
    list(APPEND environment LD_PRELOAD=${runtime}:libstdc++.so.6:$<TARGET_FILE:quiet_fork>
        ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc)
    larder_python_test(Python ${Python3_EXECUTABLE} test_database.py test_interpreter.py test_redis.py
        test_asyncio.py -k "not real_redis")
    return()
endif()

larder_python_test(Python ${Python3_EXECUTABLE})
larder_python_test(Python.CurrentRedisPy redis-py-7.4)
add_test(NAME Python.Wheel COMMAND ${PROJECT_SOURCE_DIR}/scripts/install/python.sh wheel ${PROJECT_BINARY_DIR})
