# Someone else's project, in C alone. The scripts in scripts/install build it outside the checkout.
cmake_minimum_required(VERSION 3.25)
project(c_consumer C)

find_package(larder REQUIRED)
add_executable(visits visits.c)
set_target_properties(visits PROPERTIES C_STANDARD 99 C_EXTENSIONS OFF)
target_link_libraries(visits PRIVATE larder::larder)
