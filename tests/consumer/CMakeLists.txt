# A project of someone else's. The scripts in scripts/install build it outside the checkout.
cmake_minimum_required(VERSION 3.25)
project(consumer CXX)

if(LARDER_URL)
    include(FetchContent)
    FetchContent_Declare(larder GIT_REPOSITORY ${LARDER_URL} GIT_TAG ${LARDER_TAG})
    FetchContent_MakeAvailable(larder)
else()
    find_package(larder 1.0 REQUIRED)
endif()

add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE larder::larder)
