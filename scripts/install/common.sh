# shellcheck shell=bash
# What the checks of each way of installing share. They work in $work, outside the checkout.
set -euo pipefail
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
cp -r "$root/tests/consumer" "$work/consumer"
cp -r "$root/tests/c_consumer" "$work/c_consumer"
cp "$root/examples/visits.c" "$work/c_consumer"

fail() {
    echo "error: $*" >&2
    exit 1
}

# run_consumer PROGRAM
run_consumer() {
    local status=0
    rm -rf "$work/data"
    { "$1" write "$work/data"; } 2>/dev/null || status=$?
    ((status == 128 + 9)) || fail "$1 should have been killed, but gave status $status"
    "$1" check "$work/data"
}

# with_cmake [CMAKE_OPTION...]
with_cmake() {
    rm -rf "$work/build"
    cmake -S "$work/consumer" -B "$work/build" -DCMAKE_EXPORT_COMPILE_COMMANDS=ON \
        --no-warn-unused-cli --log-level=WARNING "$@" >/dev/null
    cmake --build "$work/build" --parallel "$(nproc)" >/dev/null
    if grep '"command".*consumer/main.cpp' "$work/build/compile_commands.json" |
        grep -oE ' -[WDf][^ ]*' | grep -v -e -DFMT_SHARED; then
        fail "Larder's own flags reached the consumer"
    fi
    run_consumer "$work/build/consumer"
}

# compile_with_pkg_config PREFIX SOURCE PROGRAM
compile_with_pkg_config() {
    local pc_dir flags compiler
    pc_dir=$(dirname "$(find "$1/lib"* -name larder.pc)")
    read -ra flags < <(PKG_CONFIG_PATH=$pc_dir pkg-config --cflags --libs larder)
    compiler=("${CXX:-c++}" -std=c++20)
    [[ $2 != *.c ]] || compiler=(cc -std=c99 -pedantic -Wall -Wextra -Werror)
    "${compiler[@]}" "$2" "${flags[@]}" -Wl,-rpath,"$pc_dir/.." -o "$3"
}

# with_c PREFIX: the C example, through find_package, pkg-config, and the library of the C API alone.
with_c() {
    local build=$work/c_consumer/build library
    rm -rf "$build"
    cmake -S "$work/c_consumer" -B "$build" -DCMAKE_PREFIX_PATH="$1" --log-level=WARNING >/dev/null
    cmake --build "$build" >/dev/null
    compile_with_pkg_config "$1" "$work/c_consumer/visits.c" "$build/with-pkg-config"
    library=$(find "$1" -name liblarder-c.so.1)
    cc -I"$1/include" "$work/c_consumer/visits.c" "$library" -Wl,-rpath,"${library%/*}" -o "$build/alone"

    "$build/visits" "$build/data" home >/dev/null
    "$build/with-pkg-config" "$build/data" about >/dev/null
    [[ $("$build/alone" "$build/data" home) == $'visit 3\nhome: 2\nabout: 1' ]] ||
        fail "the C example gave a wrong answer"
    diff <(nm --dynamic --defined-only --format=just-symbols "$library" | sort) \
        <(grep -oE '\blarder_[a-z_]+\(' "$1/include/larder/c.h" | tr -d '(' | sort -u) ||
        fail "$library does not export just the C API"
}

# with_both PREFIX: through find_package, and through pkg-config.
with_both() {
    with_cmake -DCMAKE_PREFIX_PATH="$1"
    compile_with_pkg_config "$1" "$work/consumer/main.cpp" "$work/with-pkg-config"
    run_consumer "$work/with-pkg-config"
    with_c "$1"
}

# check_exports LIBRARY
check_exports() {
    local symbols classes='(Commands|Database|Error|Reply|SimulatedDisk|Subscription|Transaction)'
    symbols=$(nm --dynamic --defined-only --demangle --format=just-symbols "$1")
    grep -q '^larder::Database::open' <<<"$symbols" || fail "$1 does not export the API"
    if grep -vE "^larder::$classes::[^:(]+(\[abi:cxx11\])?\(|^(typeinfo|vtable) for larder::$classes\$" \
        <<<"$symbols" | grep -vE '^larder_[a-z_]+$|^larder::operator<<'; then
        fail "$1 exports the above, which are not the public API"
    fi
}
