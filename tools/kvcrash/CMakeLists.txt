pkg_check_modules(larder_tracing REQUIRED IMPORTED_TARGET libdw libseccomp>=2.5)

# The tests run the checker too, on a disk that they have sabotaged.
add_library(larder_crash_checker STATIC
    promises/history.cpp
    promises/model.cpp
    promises/scenario.cpp
    promises/shared_scenario.cpp
    promises/simulation.cpp
    promises/sole_scenario.cpp
    promises/stream_model.cpp
    promises/workload.cpp)
target_link_libraries(larder_crash_checker PUBLIC larder_internal)
larder_enable_warnings(larder_crash_checker)

# The parts of `kvcrash run`, some of which have tests of their own.
add_library(larder_power_cuts STATIC
    recording/file_contents.cpp
    recording/files.cpp
    recording/recording.cpp
    recording/state.cpp
    report/explanation.cpp
    report/findings.cpp
    report/html_report.cpp
    report/json_report.cpp
    report/notes.cpp
    report/text_report.cpp
    report/wording.cpp
    search/change_watcher.cpp
    search/check_runner.cpp
    search/checkers.cpp
    search/ext4_rules.cpp
    search/likely_crashes.cpp
    search/other_crashes.cpp
    search/search.cpp
    search/shrink.cpp
    search/workspace.cpp
    tracing/launch.cpp
    tracing/mapped_files.cpp
    tracing/name_recorder.cpp
    tracing/proc_files.cpp
    tracing/program_output.cpp
    tracing/recorder.cpp
    tracing/source_lines.cpp
    tracing/system_calls.cpp
    tracing/tracee.cpp
    tracing/tracer.cpp
    tracing/tracked_tree.cpp
    tracing/truncated_files.cpp)
larder_embed_page(timeline_page.inc report page.css)
target_include_directories(larder_power_cuts PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(larder_power_cuts PUBLIC larder_tools_common PRIVATE PkgConfig::larder_tracing)
larder_enable_warnings(larder_power_cuts)

larder_program(kvcrash kvcrash
    damage.cpp
    main.cpp
    promises/kill.cpp
    promises/kill_sharing.cpp
    promises/victim.cpp
    run.cpp)
target_link_libraries(kvcrash PRIVATE larder_crash_checker larder_power_cuts Boost::headers)
