add_executable(power_cut_writer writer.cpp ../../memory/shortage.cpp)
target_link_libraries(power_cut_writer PRIVATE larder_internal ${CMAKE_DL_LIBS})

set(script ${CMAKE_CURRENT_SOURCE_DIR}/scenarios.sh)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${script})
execute_process(COMMAND ${script} --list OUTPUT_VARIABLE scenarios COMMAND_ERROR_IS_FATAL ANY)
string(REGEX MATCHALL "[a-z_]+" scenarios "${scenarios}")
foreach(scenario ${scenarios})
    set(command ${script} ${CMAKE_RUNTIME_OUTPUT_DIRECTORY} ${scenario})
    add_test(NAME PowerCuts.${scenario} COMMAND ${command})
    # Each must be able to fail.
    add_test(NAME PowerCuts.${scenario}.FailsWithNoSyncs COMMAND ${command} eatmydata)
    set_tests_properties(PowerCuts.${scenario}.FailsWithNoSyncs PROPERTIES
        ENVIRONMENT STATES=30 PASS_REGULAR_EXPRESSION "missing_(file|directory)_sync")
endforeach()
