# shellcheck shell=bash
# What the checks of each way of installing share. They work in $work, outside the checkout.
set -euo pipefail
root=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
work=$(mktemp -d)
trap 'rm -rf --one-file-system "$work"' EXIT
cp -r "$root/tests/consumer" "$work/consumer"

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
    local pc_dir flags
    pc_dir=$(dirname "$(find "$1/lib"* -name larder.pc)")
    read -ra flags < <(PKG_CONFIG_PATH=$pc_dir pkg-config --cflags --libs larder)
    "${CXX:-c++}" -std=c++20 "$2" "${flags[@]}" -Wl,-rpath,"$pc_dir/.." -o "$3"
}

# with_both PREFIX: through find_package, and through pkg-config.
with_both() {
    with_cmake -DCMAKE_PREFIX_PATH="$1"
    compile_with_pkg_config "$1" "$work/consumer/main.cpp" "$work/with-pkg-config"
    run_consumer "$work/with-pkg-config"
}

# check_exports LIBRARY
check_exports() {
    local symbols classes='(Commands|Database|Error|SimulatedDisk|Subscription|Transaction)'
    symbols=$(nm --dynamic --defined-only --demangle --format=just-symbols "$1")
    grep -q '^larder::Database::open' <<<"$symbols" || fail "$1 does not export the API"
    if grep -vE "^larder::$classes::[^:(]+(\[abi:cxx11\])?\(|^(typeinfo|vtable) for larder::$classes\$" \
        <<<"$symbols"; then
        fail "$1 exports the above, which are not the public API"
    fi
}
