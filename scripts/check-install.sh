#!/usr/bin/env bash
# Installs a build, then builds and runs a program against it with CMake and with pkg-config.
# Usage: check-install.sh BUILD_DIR
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cmake --install "$1" --prefix "$work/prefix" >/dev/null
cd "$work"

cat >main.cpp <<'TEXT'
#include <larder/larder.h>
int main() { larder::Database::open("data").command({"INCR", "runs"}); }
TEXT
cat >CMakeLists.txt <<'TEXT'
cmake_minimum_required(VERSION 3.25)
project(consumer CXX)
find_package(larder REQUIRED)
add_executable(with_cmake main.cpp)
target_link_libraries(with_cmake larder::larder)
TEXT
cmake -G Ninja -B build -DCMAKE_PREFIX_PATH="$work/prefix" >/dev/null
cmake --build build
build/with_cmake

pc_dir=$(dirname "$(find prefix -name larder.pc)")
read -ra flags < <(PKG_CONFIG_PATH=$pc_dir pkg-config --cflags --libs larder)
c++ -std=c++20 main.cpp "${flags[@]}" -o with_pkg_config
LD_LIBRARY_PATH=$pc_dir/.. ./with_pkg_config

[[ $(prefix/bin/larder data GET runs) == 2 ]]
prefix/bin/kvcheck data
