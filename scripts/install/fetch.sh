#!/usr/bin/env bash
# Builds a consumer that fetches the last commit with FetchContent.
# Usage: fetch.sh [CMAKE_OPTION...]
source "$(dirname "$0")/common.sh"

with_cmake -G Ninja -DLARDER_URL="file://$root" -DLARDER_TAG="$(git -C "$root" rev-parse HEAD)" "$@"

if [[ " $* " == *" -DBUILD_SHARED_LIBS=ON "* ]]; then
    check_exports "$(find "$work/build" -name liblarder.so)"
fi
if grep -E '"file".*larder-src/(tools|tests|examples)/|-Wall' "$work/build/compile_commands.json" ||
    grep -iE '^[a-z0-9_]*(cli11|libedit|tracing|zlib|gtest|hiredis)' "$work/build/CMakeCache.txt"; then
    fail "the consumer got more than the library"
fi
cmake --install "$work/build" --prefix "$work/prefix" >/dev/null
[[ ! -e $work/prefix ]] || fail "Larder added itself to the consumer's installation"
