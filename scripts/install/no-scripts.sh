#!/usr/bin/env bash
# A build without scripts needs no Lua, refuses to run any, and keeps a store's functions.
# Usage: no-scripts.sh BUILD_DIR BUILD_DIR_WITH_SCRIPTS
set -euo pipefail
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

cmake --install "$1" --prefix "$work/prefix" >/dev/null
ldd "$work"/prefix/bin/* >"$work/linked"
if grep -r lua5 "$work/linked" "$work"/prefix/lib*/{pkgconfig,cmake}; then
    echo "error: the build still needs the above" >&2
    exit 1
fi

"$2/bin/larder" --quiet "$work/data" FUNCTION LOAD \
    $'#!lua name=l\nredis.register_function("f", function() return 7 end)'
"$1/bin/larder" --quiet "$work/data" COMPACT
refusal=$("$1/bin/larder" "$work/data" FCALL f 0 2>&1) && exit 1
[[ $refusal == *"left out of this build"* ]]
[[ $("$2/bin/larder" "$work/data" FCALL f 0) == 7 ]]
echo "all is well"
